"""Prints random LTE RRC messages that pycrate encodes, each with what it holds, as JSON Lines.

Usage: lte.py SEED COUNT
"""

import json
import random
import sys
from typing import Any

from invent import MAX_BYTES, below, invent, number
from pycrate_asn1dir import RRCLTE

RRC = RRCLTE.EUTRA_RRC_Definitions


def sib1(rng: random.Random) -> tuple[Any, dict[str, Any]]:
    value = invent(RRC.SystemInformationBlockType1, rng, eager=True)
    access, plmns, mcc = value["cellAccessRelatedInfo"], [], None
    access["plmn-IdentityList"][0]["plmn-Identity"].setdefault("mcc", [0, 0, 1])
    for entry in access["plmn-IdentityList"]:
        mcc = entry["plmn-Identity"].get("mcc", mcc)
        plmns.append("".join(map(str, mcc + entry["plmn-Identity"]["mnc"])))

    def sibs(names: list[str] | None) -> list[int]:
        return [number(name) for name in names or [] if not name.startswith("spare")]

    following = "nonCriticalExtension"
    v8h0 = below(value, following, "lateNonCriticalExtension")
    v9e0 = below(v8h0, following)
    v12j0 = below(v9e0, *[following] * 4)
    schedule = [
        [number(it["si-Periodicity"]), sibs(it["sib-MappingInfo"])]
        for it in value["schedulingInfoList"]
    ]
    for entry, more in zip(schedule, below(v12j0, "schedulingInfoList-v12j0") or []):
        entry[1] += sibs(more.get("sib-MappingInfo-v12j0"))
    late = below(v12j0, "schedulingInfoListExt-r12") or []
    tdd = value.get("tdd-Config")
    special = below(
        value, *[following] * 3, "tdd-Config-v1130", "specialSubframePatterns-v1130"
    )
    return ("systemInformationBlockType1", value), {
        "plmns": plmns,
        "tac": access["trackingAreaCode"][0],
        "cell_id": access["cellIdentity"][0],
        "barred": access["cellBarred"] == "barred",
        "band": below(v9e0, "freqBandIndicator-v9e0") or value["freqBandIndicator"],
        "window": number(value["si-WindowLength"]),
        "schedule": schedule,
        "late": [
            [number(it["si-Periodicity-r12"]), sibs(it["sib-MappingInfo-r12"])]
            for it in late
        ],
        "value_tag": value["systemInfoValueTag"],
        "tdd": tdd
        and [
            number(tdd["subframeAssignment"]),
            number(special or tdd["specialSubframePatterns"]),
        ],
    }


def sib2_content(value: Any) -> list[Any]:
    common = value["radioResourceConfigCommon"]
    frames = number(common["pcch-Config"]["defaultPagingCycle"])
    shares = {"fourT": 4, "twoT": 2, "oneT": 1, "halfT": 1 / 2, "quarterT": 1 / 4}
    shares |= {"oneEighthT": 1 / 8, "oneSixteenthT": 1 / 16, "oneThirtySecondT": 1 / 32}
    mbsfn = [
        [
            number(it["radioframeAllocationPeriod"]),
            it["radioframeAllocationOffset"],
            "{:0{}b}".format(*it["subframeAllocation"][1]),
        ]
        for it in value.get("mbsfn-SubframeConfigList", [])
    ]
    modification = frames * number(common["bcch-Config"]["modificationPeriodCoeff"])
    return [
        frames,
        int(frames * shares[common["pcch-Config"]["nB"]]),
        modification,
        mbsfn,
    ]


def sib5_content(value: Any) -> list[int]:
    earfcns = [it["dl-CarrierFreq"] for it in value["interFreqCarrierFreqList"]]
    high = below(
        value,
        "lateNonCriticalExtension",
        "nonCriticalExtension",
        "interFreqCarrierFreqList-v9e0",
    )
    for index, it in enumerate((high or [])[: len(earfcns)]):
        earfcns[index] = it.get("dl-CarrierFreq-v9e0", earfcns[index])
    earfcns += [
        it["dl-CarrierFreq-r12"]
        for it in value.get("interFreqCarrierFreqListExt-r12", [])
    ]
    return [earfcn for earfcn in dict.fromkeys(earfcns) if earfcn != 65535]


def content(sib: int, value: Any) -> Any:
    if sib == 2:
        return sib2_content(value)
    if sib == 5:
        return sib5_content(value)
    if sib == 16:
        return (
            units := below(value, "timeInfo-r11", "timeInfoUTC-r11")
        ) is not None and 10 * units - 2208988800000
    if sib not in (10, 11, 12):
        return None
    value = {name.split("-")[0]: field for name, field in value.items()}
    names = [value["messageIdentifier"][0], value["serialNumber"][0]]
    if sib == 10:
        return [*names, value["warningType"].hex()]
    octets = [
        "warningMessageSegment",
        "dataCodingScheme",
        "warningAreaCoordinatesSegment",
    ]
    place = [
        value["warningMessageSegmentNumber"],
        value["warningMessageSegmentType"] == "lastSegment",
    ]
    return [
        *names,
        *place,
        *(value[name].hex() if name in value else None for name in octets),
    ]


def system_information(rng: random.Random) -> tuple[Any, list[Any]]:
    choices = RRC.SystemInformation_r8_IEs._cont["sib-TypeAndInfo"]._cont._cont
    early = list(choices)[:11]
    names = [
        rng.choice(rng.choice([early, early, list(choices), ["sib16-v1130"]]))
        for _ in range(rng.randint(1, 4))
    ]
    # A SIB12 last shows whether everything before it was stepped over to the bit.
    sibs = [
        (name, invent(choices[name], rng, eager=True))
        for name in [*names, "sib12-v920"]
    ]
    value = {"criticalExtensions": ("systemInformation-r8", {"sib-TypeAndInfo": sibs})}
    return ("systemInformation", value), [
        [number(name), content(number(name), sib)] for name, sib in sibs
    ]


def paging(rng: random.Random) -> tuple[Any, list[Any]]:
    value = invent(RRC.Paging, rng, eager=True)
    cmas = below(
        value, "nonCriticalExtension", "nonCriticalExtension", "cmas-Indication-r9"
    )
    flags = [
        "etws-Indication" in value,
        cmas is not None,
        "systemInfoModification" in value,
    ]
    return ("paging", value), [len(value.get("pagingRecordList", [])), *flags]


def main() -> None:
    seed, count = map(int, sys.argv[1:])
    rng = random.Random(seed)
    for index in range(count):
        make = [sib1, system_information, system_information, paging][index % 4]
        message = RRC.PCCH_Message if make is paging else RRC.BCCH_DL_SCH_Message
        while True:
            value, expected = make(rng)
            message.set_val({"message": ("c1", value)})
            if len(encoded := message.to_uper()) <= MAX_BYTES:
                break
        padded = encoded + rng.randbytes(rng.randint(0, 3))
        print(
            json.dumps(
                {"paging": make is paging, "hex": padded.hex(), "expected": expected}
            )
        )


if __name__ == "__main__":
    main()
