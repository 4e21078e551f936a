"""Prints random NR RRC messages that pycrate encodes, each with what it holds, as JSON Lines.

Usage: nr.py SEED COUNT
"""

import json
import random
import sys

from invent import MAX_BYTES, below, invent, number
from pycrate_asn1dir import RRCNR

RRC = RRCNR.NR_RRC_Definitions
FRAME_SPACINGS = {"oneT": 1, "halfT": 2, "quarterT": 4, "oneEighthT": 8, "oneSixteenthT": 16}


def setup(value):
    return value[1] if value and value[0] == "setup" else {}


def search_space(control, key):
    wanted = control.get(key)
    if not wanted:
        return wanted
    spaces = control.get("commonSearchSpaceList", [])
    space = next((it for it in spaces if it["searchSpaceId"] == wanted), {})
    needed = ["controlResourceSetId", "monitoringSlotPeriodicityAndOffset", "monitoringSymbolsWithinSlot"]
    if not all(name in space for name in [*needed, "nrofCandidates"]):
        return None
    coreset, (period, offset), (symbols, _) = (space[name] for name in needed)
    counts = [number(space["nrofCandidates"][f"aggregationLevel{level}"]) for level in (1, 2, 4, 8, 16)]
    return [coreset, number(period), offset, space.get("duration", 1), symbols, counts]


def serving(value):
    downlink = value["downlinkConfigCommon"]
    part, paging = downlink["initialDownlinkBWP"], downlink["pcch-Config"]
    control, shared = setup(part.get("pdcch-ConfigCommon")), setup(part.get("pdsch-ConfigCommon"))
    spacing, offset = paging["nAndPagingFrameOffset"]
    tdd = value.get("tdd-UL-DL-ConfigurationCommon", {})
    return {
        "point_a": downlink["frequencyInfoDL"]["offsetToPointA"],
        "part": part["genericParameters"]["locationAndBandwidth"],
        "beams": value["ssb-PositionsInBurst"]["inOneGroup"][0],
        "ssb_period": number(value["ssb-PeriodicityServingCell"]),
        "modification": number(downlink["bcch-Config"]["modificationPeriodCoeff"]),
        "paging": [
            number(paging["defaultPagingCycle"]),
            FRAME_SPACINGS[spacing],
            offset,
            {"four": 4, "two": 2, "one": 1}[paging["ns"]],
        ],
        "spaces": [search_space(control, key) for key in ("searchSpaceOtherSystemInformation", "pagingSearchSpace")],
        "coreset": below(control, "commonControlResourceSet", "duration"),
        "allocations": [
            [it.get("k0", 0), it["mappingType"] == "typeB", it["startSymbolAndLength"]]
            for it in shared.get("pdsch-TimeDomainAllocationList", [])
        ],
        "tdd": [
            [tdd[name]["nrofDownlinkSlots"], tdd[name]["nrofUplinkSymbols"]]
            for name in ("pattern1", "pattern2")
            if name in tdd
        ],
    }


def sib1(rng):
    value = invent(RRC.SIB1, rng)
    value.pop("nonCriticalExtension", None)
    networks, plmns, mcc = value["cellAccessRelatedInfo"]["plmn-IdentityInfoList"], [], None
    networks[0]["plmn-IdentityList"][0].setdefault("mcc", [0, 0, 1])
    for entry in (entry for network in networks for entry in network["plmn-IdentityList"]):
        mcc = entry.get("mcc", mcc)
        plmns.append("".join(map(str, mcc + entry["mnc"])))
    scheduling, cell = value.get("si-SchedulingInfo"), value.get("servingCellConfigCommon")
    schedule = [
        [
            number(it["si-Periodicity"]),
            [number(sib["type"]) for sib in it["sib-MappingInfo"] if not sib["type"].startswith("spare")],
            it["si-BroadcastStatus"] == "notBroadcasting",
        ]
        for it in below(scheduling, "schedulingInfoList") or []
    ]
    return ("systemInformationBlockType1", value), {
        "plmns": plmns,
        "tac": networks[0].get("trackingAreaCode", [None])[0],
        "cell_id": networks[0]["cellIdentity"][0],
        "window": number(scheduling["si-WindowLength"]) if scheduling else 0,
        "schedule": schedule,
        "serving": cell and serving(cell),
    }


def content(sib, value):
    if sib == 9:
        units = below(value, "timeInfo", "timeInfoUTC")
        return units is not None and 10 * units - 2208988800000
    if sib not in (6, 7, 8):
        return None
    names = [value["messageIdentifier"][0], value["serialNumber"][0]]
    if sib == 6:
        return [*names, value["warningType"].hex()]
    octets = ["warningMessageSegment", "dataCodingScheme", "warningAreaCoordinatesSegment"]
    place = [value["warningMessageSegmentNumber"], value["warningMessageSegmentType"] == "lastSegment"]
    return [*names, *place, *(value[name].hex() if name in value else None for name in octets)]


def system_information(rng):
    choices = RRC.SystemInformation_IEs._cont["sib-TypeAndInfo"]._cont._cont
    early = list(choices)[:8]
    names = [rng.choice(rng.choice([early, early, list(choices)])) for _ in range(rng.randint(1, 4))]
    # A SIB8 last shows whether everything before it was stepped over to the bit.
    sibs = [(name, invent(choices[name], rng)) for name in [*names, "sib8"]]
    value = {"criticalExtensions": ("systemInformation", {"sib-TypeAndInfo": sibs})}
    return ("systemInformation", value), [[number(name), content(number(name), sib)] for name, sib in sibs]


def paging(rng):
    value = invent(RRC.Paging, rng)
    return ("paging", value), len(value.get("pagingRecordList", []))


def main():
    seed, count = map(int, sys.argv[1:])
    rng = random.Random(seed)
    for index in range(count):
        make = [sib1, sib1, system_information, system_information, paging][index % 5]
        message = RRC.PCCH_Message if make is paging else RRC.BCCH_DL_SCH_Message
        while True:
            value, expected = make(rng)
            message.set_val({"message": ("c1", value)})
            if len(encoded := message.to_uper()) <= MAX_BYTES:
                break
        padded = encoded + rng.randbytes(rng.randint(0, 3))
        print(json.dumps({"paging": make is paging, "hex": padded.hex(), "expected": expected}))


if __name__ == "__main__":
    main()
