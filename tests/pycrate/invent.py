"""Random values of pycrate's ASN.1 types, and ways to look into them."""

import random
import re
from typing import Any

# Beyond this many bytes a message would not fit the largest transport block by far.
MAX_BYTES = 4000


def invent(kind: Any, rng: random.Random, eager: bool = False) -> Any:
    """A random value of an ASN.1 type. Chains of extensions are mostly followed to their end."""
    if kind.TYPE == "SEQUENCE":
        return invent_sequence(kind, rng, eager)
    if kind.TYPE == "CHOICE":
        name = rng.choice(list(kind._cont))
        return name, invent(kind._cont[name], rng)
    if kind.TYPE == "SEQUENCE OF":
        return [invent(kind._cont, rng) for _ in range(length(kind, rng))]
    if kind.TYPE == "ENUMERATED":
        return rng.choice(list(kind._cont))
    if kind.TYPE == "INTEGER":
        low, high = kind._const_val.lb, kind._const_val.ub
        return rng.choice([low, high, rng.randint(low, high), rng.randint(low, high)])
    if kind.TYPE == "BIT STRING":
        bits = length(kind, rng)
        return rng.getrandbits(bits), bits
    if kind.TYPE == "OCTET STRING":
        if kind._const_cont is not None:
            return kind._const_cont._typeref.called[1], invent(
                kind._const_cont, rng, eager
            )
        return rng.randbytes(length(kind, rng))
    return {"BOOLEAN": rng.random() < 0.5, "NULL": 0}[kind.TYPE]


def invent_sequence(kind: Any, rng: random.Random, eager: bool) -> dict[str, Any]:
    extended = rng.random() < 0.5
    value = {}
    for name, field in kind._cont.items():
        is_link = "onCriticalExtension" in name
        optional = field._opt or field._def is not None
        wanted = not optional or rng.random() < (0.9 if is_link and eager else 0.5)
        if wanted and (extended or name in kind._root):
            value[name] = invent(field, rng, eager)
    return value


def length(kind: Any, rng: random.Random) -> int:
    size = kind._const_sz
    if size is None:
        return rng.choice([0, 1, 40, 127, 128, 200])
    return (
        size.ub
        if rng.random() < 0.04
        else rng.randint(size.lb, min(size.ub, size.lb + 2))
    )


def number(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])


def below(value: Any, *path: str) -> Any:
    """The value at `path`, looking into encoded octet strings; None if a step is absent."""
    for name in path:
        value = (value[1] if isinstance(value, tuple) else value or {}).get(name)
    return value
