//! Compares decoding with `pycrate`, an independent implementation of the Release 18 ASN.1.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::lte::rrc::{Bcch, Paging, SiMessage, Sib, Sib1};
use crate::rrc::pycrate;

fn describe_sib1(sib1: &Sib1) -> Value {
    let list = |messages: &[SiMessage]| -> Value {
        messages.iter().map(|it| json!([it.period_frames, it.sibs])).collect()
    };
    json!({
        "plmns": sib1.plmns,
        "tac": sib1.tac,
        "cell_id": sib1.cell_id,
        "barred": sib1.barred,
        "band": sib1.band,
        "window": sib1.si_window_ms,
        "schedule": list(&sib1.schedule),
        "late": list(&sib1.late_schedule),
        "value_tag": sib1.value_tag,
        "tdd": sib1.tdd.map(|tdd| [tdd.assignment, tdd.special]),
    })
}

fn describe_sib(sib: &Sib) -> Value {
    let content = match sib {
        Sib::Sib2(sib2) => {
            let mbsfn = sib2.layout.mbsfn.iter().map(|pattern| {
                let bits: String =
                    pattern.allocation.iter().map(|&bit| if bit { '1' } else { '0' }).collect();
                json!([pattern.period_frames, pattern.offset, bits])
            });
            let paging = sib2.layout.paging;
            json!([paging.frames, paging.occasions, sib2.modification_frames, mbsfn.collect::<Value>()])
        }
        Sib::Sib5(earfcns) => json!(earfcns),
        Sib::Sib10(primary) => pycrate::describe_primary(primary),
        Sib::Sib11(segment) | Sib::Sib12(segment) => pycrate::describe_segment(segment),
        Sib::Sib16(time) => pycrate::describe_time(*time),
        Sib::Other(_) => Value::Null,
    };
    json!([sib.number(), content])
}

#[test]
fn random_messages_read_as_pycrate_wrote_them() {
    let (mut seen, mut late_schedules) = (BTreeSet::new(), 0);
    for case in pycrate::cases("lte.py", 1200) {
        let block = hex::decode(case["hex"].as_str().unwrap()).unwrap();
        let decoded = if case["paging"] == true {
            let (paging, anonymous) = Paging::decode_anonymous(&block).unwrap();
            assert_eq!(Paging::decode(&anonymous), Ok(paging));
            json!([paging.records, paging.etws, paging.cmas, paging.modification])
        } else {
            let message = Bcch::decode(&block).unwrap_or_else(|error| panic!("{error}: {case}"));
            seen.extend(message.sib_numbers());
            match message {
                Bcch::Sib1(sib1) => {
                    late_schedules += sib1.late_schedule.len();
                    describe_sib1(&sib1)
                }
                Bcch::Si(si) => {
                    assert!(si.whole, "{case}");
                    si.sibs.iter().map(describe_sib).collect()
                }
            }
        };
        assert_eq!(decoded, case["expected"], "{}", case["hex"]);
    }
    assert!(seen.into_iter().eq((1..=21).chain(24..=33)), "some SIB was never tried");
    assert!(late_schedules > 0);
}
