#!/usr/bin/env python3
"""Writes src/ui/operators.tsv from Debian's package mobile-broadband-provider-info.

scripts/operators.py [serviceproviders.xml] > src/ui/operators.tsv
"""

import sys
from collections import Counter, defaultdict
from xml.etree import ElementTree

SOURCE = "/usr/share/mobile-broadband-provider-info/serviceproviders.xml"
HEADER = """\
# Mobile country codes, each followed by its network codes and their brands (ITU-T E.212).
# Written by scripts/operators.py from GNOME's mobile-broadband-provider-info, which is in the public domain."""

# The codes that E.212 gives to no country.
NO_COUNTRY = {"001": "Test", "901": "International", "999": "Private"}

# The list has resellers under their host's code, and does not say which is the host.
# Where a code has several brands, it gets the first of these that is among them.
HOSTS = {
    "204": ["KPN NL", "T-Mobile", "Telfort"],
    "206": ["Orange", "Base"],
    "208": ["Orange", "SFR"],
    "214": ["Orange", "Vodafone", "Movistar (Telefónica)"],
    "216": ["Telenor"],
    "219": ["VIPNET", "Tele2"],
    "222": ["Vodafone", "TIM", "3"],
    "228": ["Swisscom"],
    "230": ["T-Mobile"],
    "232": ["A1/Telekom Austria", "T-Mobile", "tele.ring"],
    "234": ["O2", "3", "Vodafone", "Jersey Telecom"],
    "238": ["3", "Telenor", "TDC"],
    "240": ["Telia", "Tele2", "3"],
    "242": ["Telenor", "Netcom", "Network Norway", "Ventelo"],
    "248": ["EMT"],
    "255": ["kyivstar", "MTS"],
    "260": ["T-Mobile", "Play", "Orange"],
    "262": ["T-Mobile(Telekom)", "Vodafone", "O2", "E-Plus"],
    "268": ["Vodafone", "Optimus"],
    "270": ["Orange"],
    "272": ["Meteor"],
    "302": ["Telus Mobility"],
    "310": ["AT&T", "T-Mobile"],
    "401": ["K'CELL", "Tele2"],
    "440": ["楽天モバイル", "NTTdocomo", "Softbank Mobile"],
    "454": ["3", "PCCW (Sunday)"],
    "505": ["Telstra", "Optus", "Vodafone"],
    "605": ["Tunisie Télécom / TUNTEL"],
    "655": ["Cell-c"],
    "724": ["Oi"],
    "732": ["Movistar", "Tigo"],
}

# Entries of the list under another country's code.
MISFILED = {("ug", "250")}


def name_of(element: ElementTree.Element) -> str:
    """The first name of a country or a provider, on one line."""
    return " ".join(element.findtext("name", "").split())


def host(mcc: str, brands: set[str]) -> str | None:
    """The brand that runs a network. No name is better than a reseller's."""
    if len(brands) == 1:
        return min(brands)
    return next((name for name in HOSTS.get(mcc, []) if name in brands), None)


def table(root: ElementTree.Element) -> list[str]:
    """The lines of the table."""
    countries: dict[str, Counter[str]] = defaultdict(Counter)
    networks: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for country in root.iter("country"):
        for provider in country.iter("provider"):
            for network in provider.iter("network-id"):
                mcc, mnc = network.attrib["mcc"], network.attrib["mnc"]
                if (country.get("code"), mcc) not in MISFILED:
                    countries[mcc][name_of(country)] += 1
                    networks[mcc][mnc].add(name_of(provider))

    lines = [HEADER]
    for mcc in sorted(countries.keys() | NO_COUNTRY.keys()):
        # Dependencies share a code with a larger country, which has the most networks.
        lines.append(f"{mcc}\t{NO_COUNTRY.get(mcc) or countries[mcc].most_common(1)[0][0]}")
        codes: dict[str, list[str]] = defaultdict(list)
        for mnc, brands in sorted(networks[mcc].items()):
            if brand := host(mcc, brands):
                codes[brand].append(mnc)
        lines += [f"\t{' '.join(mncs)}\t{brand}" for brand, mncs in codes.items()]
    return lines


if __name__ == "__main__":
    source = sys.argv[1] if len(sys.argv) > 1 else SOURCE
    try:
        providers = ElementTree.parse(source).getroot()
    except (OSError, ElementTree.ParseError) as error:
        sys.exit(f"cannot read {source}, of the package mobile-broadband-provider-info: {error}")
    sys.stdout.buffer.write("".join(f"{line}\n" for line in table(providers)).encode())
