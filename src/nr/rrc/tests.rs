//! Compares decoding with `pycrate`.

use std::collections::BTreeSet;

use cellwarn_dsp::nr::Monitoring;
use serde_json::{Value, json};

use super::{Bcch, Paging, ServingCell, Sib, Sib1};
use crate::rrc::pycrate;

fn describe_space(monitoring: &Monitoring) -> Value {
    match monitoring {
        Monitoring::Zero => json!(0),
        Monitoring::Common(it) => {
            json!([
                it.coreset_id,
                it.period_slots,
                it.offset_slots,
                it.duration_slots,
                it.symbols,
                it.candidates
            ])
        }
        _ => Value::Null,
    }
}

fn describe_serving(serving: &ServingCell) -> Value {
    let (layout, paging) = (&serving.layout, &serving.layout.paging);
    let allocations =
        layout.time_allocations.iter().map(|it| json!([it.k0, it.is_type_b, it.start_and_length]));
    let patterns = layout.tdd.iter().flat_map(|tdd| &tdd.patterns);
    json!({
        "point_a": layout.offset_to_point_a,
        "part": layout.location_and_bandwidth,
        "beams": layout.ssb_positions,
        "ssb_period": layout.ssb_period_ms,
        "modification": serving.modification_cycles,
        "paging": [paging.frames, paging.frame_spacing, paging.frame_offset, paging.occasions],
        "spaces": [describe_space(&layout.si_space), describe_space(&layout.paging_space)],
        "coreset": layout.coreset.as_ref().map(|coreset| coreset.symbols),
        "allocations": allocations.collect::<Value>(),
        "tdd": patterns.map(|it| json!([it.downlink_slots, it.uplink_symbols])).collect::<Value>(),
    })
}

fn describe_sib1(sib1: &Sib1) -> Value {
    let schedule = sib1.schedule.iter().map(|it| json!([it.period_frames, it.sibs, it.on_demand]));
    json!({
        "plmns": sib1.plmns,
        "tac": sib1.tac,
        "cell_id": sib1.cell_id,
        "window": sib1.window_slots,
        "schedule": schedule.collect::<Value>(),
        "serving": sib1.serving.as_ref().map(describe_serving),
    })
}

fn describe_sib(sib: &Sib) -> Value {
    let content = match sib {
        Sib::Sib6(primary) => pycrate::describe_primary(primary),
        Sib::Sib7(segment) | Sib::Sib8(segment) => pycrate::describe_segment(segment),
        Sib::Sib9(time) => pycrate::describe_time(*time),
        Sib::Other(_) => Value::Null,
    };
    json!([sib.number(), content])
}

#[test]
fn random_messages_read_as_pycrate_wrote_them() {
    let mut seen = BTreeSet::new();
    for case in pycrate::cases("nr.py", 1000) {
        let block = hex::decode(case["hex"].as_str().unwrap()).unwrap();
        let decoded = if case["paging"] == true {
            json!(Paging::decode(&block).unwrap().records)
        } else {
            let message = Bcch::decode(&block).unwrap_or_else(|error| panic!("{error}: {case}"));
            seen.extend(message.sib_numbers());
            match message {
                Bcch::Sib1(sib1) => describe_sib1(&sib1),
                Bcch::Si(si) => {
                    assert!(si.whole, "{case}");
                    si.sibs.iter().map(describe_sib).collect()
                }
            }
        };
        assert_eq!(decoded, case["expected"], "{}", case["hex"]);
    }
    assert!((1..=21).all(|sib| seen.contains(&sib)), "some SIB was never tried: {seen:?}");
}
