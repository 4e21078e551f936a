//! Findings about the bytes of a warning. They rest on blocks that passed their CRC, so they hold
//! however poor the reception.

use super::air::FrameTime;
use super::rules::{self, Breach, Concern, Rule};
use crate::event::{Evidence, Warning};
use crate::text;
use crate::warning::area::Unread;
use crate::warning::assembly::{Change, Segment};
use crate::warning::message::{Flaw, Id, WarningBytes};

fn with_bytes(at: FrameTime, what: impl Into<String>, bytes: &[u8]) -> Evidence {
    Evidence { hex: Some(hex::encode(bytes)), ..at.evidence(what) }
}

fn segment_evidence(at: FrameTime, segment: &Segment) -> Evidence {
    let WarningBytes { dcs, data, area } = &segment.payload;
    let mut what = format!("segment {}, {} octets", segment.part.number, data.len());
    what.extend(segment.part.last.then_some(", the last"));
    what.extend(dcs.map(|dcs| format!(", coding scheme {dcs:#04x}")));
    what.extend((!area.is_empty()).then(|| format!(", then {} of its area", area.len())));
    with_bytes(at, what, &[&data[..], area].concat())
}

pub fn rule_of(flaw: Flaw) -> &'static Rule {
    match flaw {
        Flaw::NoCodingScheme => &rules::DCS_MISSING,
        Flaw::Data(_) => &rules::CONTENT_MALFORMED,
        Flaw::Area(_) | Flaw::Trigger => &rules::AREA_MALFORMED,
        Flaw::AndroidText(_) => &rules::ANDROID_TEXT,
        Flaw::AndroidArea(_) => &rules::ANDROID_AREA,
    }
}

pub fn flaw(at: FrameTime, id: Id, payload: &WarningBytes, flaw: Flaw) -> Breach {
    let (seen, bytes) = match flaw {
        Flaw::NoCodingScheme => {
            (format!("The first segment of {id} has no data coding scheme"), &payload.data)
        }
        Flaw::Data(fault) => (format!("{id} is not valid CB-data: {fault}"), &payload.data),
        Flaw::Area(fault) => (format!("The area of {id} cannot be read: {fault}"), &payload.area),
        Flaw::Trigger => (format!("The list of warnings in {id} does not fit its page"), &payload.data),
        Flaw::AndroidText(trouble) => (format!("{id} {trouble}"), &payload.data),
        Flaw::AndroidArea(Unread::Padding) => {
            (format!("The area of {id} is padded with zeros"), &payload.area)
        }
        Flaw::AndroidArea(Unread::Tag(tag)) => {
            (format!("The area of {id} has an element with the unknown tag {tag}"), &payload.area)
        }
    };
    rule_of(flaw).breach(Concern::Warning(id), seen, [with_bytes(at, "the joined segments", bytes)])
}

pub fn change(at: FrameTime, change: &Change) -> Breach {
    let segment = &change.now;
    let (id, number) = (segment.part.id, segment.part.number);
    let (rule, seen) = if change.other_content {
        (&rules::CONTENT_CONFLICT, format!("Segment {number} of {id} has other bytes than before"))
    } else {
        (&rules::SEGMENT_SIZE_CHANGED, format!("Segment {number} of {id} is not cut as it was before"))
    };
    let evidence =
        [segment_evidence(FrameTime::at(change.before_at), &change.before), segment_evidence(at, segment)];
    rule.breach(Concern::Warning(id), seen, evidence)
}

/// `warning` has other content than the warning of the same name that was seen at `earlier_at`.
pub fn conflict(at: FrameTime, warning: &Warning, earlier_at: f64) -> Breach {
    let id = Id::of(&warning.key);
    let reads = warning.text.as_deref().map(|text| format!(", which reads \"{}\"", text::escape(text)));
    let evidence = [
        FrameTime::at(earlier_at).evidence("the first version, when last seen"),
        with_bytes(at, format!("this version{}", reads.unwrap_or_default()), &warning.data),
    ];
    let seen = format!("{id} has other content than before, within the scope of that serial number");
    rules::CONTENT_CONFLICT.breach(Concern::Warning(id), seen, evidence)
}

pub fn twin(at: FrameTime, id: Id, (serial_number, earlier_at): (u16, f64)) -> Breach {
    let evidence = [
        FrameTime::at(earlier_at).evidence(format!("the text under serial number {serial_number}")),
        at.evidence(format!("the text under serial number {}", id.serial_number)),
    ];
    let seen = format!("{id} has the same text as serial number {serial_number}");
    rules::TEXT_REPEATED.breach(Concern::Warning(id), seen, evidence)
}
