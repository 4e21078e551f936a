//! CAP's updates and cancellations.

use anyhow::{Result, bail};
use itertools::Itertools;

use super::cap::{Header, banned};
use super::{CapOptions, CapPart, Expected, Forbidden, Plan, PlannedContent, Supersession, Wording};

/// Ends the life of each entry whose message a later one updates or cancels.
pub fn withdraw(plan: &mut Plan, options: &CapOptions) -> Result<()> {
    let alerts = plan.alerts.clone();
    let in_order = alerts
        .iter()
        .enumerate()
        .sorted_by_key(|(_, alert)| (alert.sent, alert.is_cancel, alert.references.len()));
    for (index, later) in in_order.filter(|(_, alert)| alert.is_cancel || !alert.references.is_empty()) {
        let sent = Some(later.sent).filter(|_| !options.skipped.contains(&CapPart::Times));
        let is_replaced = |entry: &Expected| {
            entry.supersession.is_none() && entry.message.is_some_and(|it| later.replaces(&alerts[it]))
        };
        for place in plan.expected.iter().positions(is_replaced).collect_vec() {
            let mut old = plan.expected[place].clone();
            let mut heirs =
                plan.expected.iter_mut().filter(|entry| entry.message == Some(index)).collect_vec();
            heirs.iter_mut().for_each(|heir| succeed(heir, &mut old));
            let banned = what_must_stop(old.content, &heirs);
            let entry = &mut plan.expected[place];
            entry.title =
                format!("{}: {}", if later.is_cancel { "Cancelled" } else { "Replaced" }, entry.title);
            entry.supersession = Some(Supersession { sent, banned });
        }
        if !alerts.iter().any(|alert| later.replaces(alert)) {
            stand_alone(plan, later, sent, options)?;
        }
    }
    // An all-clear may quote the text that it cancels, but one that only repeats it excuses nothing.
    let stops = plan.expected.iter().filter_map(|entry| entry.supersession.as_ref()?.banned.as_ref());
    let bans = stops.chain(plan.forbidden.iter().map(|entry| &entry.content)).collect_vec();
    for all_clear in &mut plan.all_clears {
        all_clear.texts.retain(|wording| !bans.iter().any(|content| has_text(content, wording)));
    }
    Ok(())
}

/// A message whose predecessor was not given.
fn stand_alone(
    plan: &mut Plan,
    later: &Header,
    withdrawn: Option<jiff::Timestamp>,
    options: &CapOptions,
) -> Result<()> {
    let name = &later.name.identifier;
    if !later.is_cancel {
        plan.notes.push(format!(
            "Not checked: that what {name} updates has stopped. Give that message with a second --expect."
        ));
    } else if !options.message_ids.is_empty() {
        let content =
            PlannedContent { message_ids: options.message_ids.clone(), ..PlannedContent::default() };
        let (title, places) = (format!("Cancelled by {name}"), options.places.clone());
        plan.forbidden.push(Forbidden { title, content, places, withdrawn, ..Forbidden::default() });
    } else if plan.expected.is_empty() && plan.forbidden.is_empty() {
        bail!(
            "the Cancel {name} does not say which text must stop; give the alert that it cancels with a second --expect, or its --message-id"
        );
    } else {
        plan.notes
            .push(format!("Not checked: the Cancel {name}, which refers to none of the other messages."));
    }
    Ok(())
}

/// Notes what tells an Update's entry from the `old` one where their texts do not.
fn succeed(new: &mut Expected, old: &mut Expected) {
    if !old.content.right_texts().any(|wording| has_text(&new.content, wording)) {
        return;
    }
    let has_expired = old
        .validity
        .and_then(|it| it.expires)
        .zip(new.validity)
        .is_some_and(|(expires, new)| expires < new.sent);
    match [&old.content, &new.content].map(|content| content.cap.as_ref().and_then(|cap| cap.serial_number)) {
        [Some(before), Some(after)] if before != after => {
            (old.content.serial_number, new.content.serial_number) = (Some(before), Some(after));
        }
        _ if has_expired => {}
        _ => new.continues = old.first_message(),
    }
}

/// An Update that only moves the expiry keeps its warning on air. One that keeps the text and changes the
/// area, the level or the serial number does not.
fn what_must_stop(mut old: PlannedContent, heirs: &[&mut Expected]) -> Option<PlannedContent> {
    let alike =
        heirs.iter().map(|entry| &entry.content).filter(|new| !old.differs_beside_text(new)).collect_vec();
    let is_kept = |wording: &Wording, new: &PlannedContent| {
        new.texts
            .iter()
            .any(|own| own.text == wording.text && (wording.is_passed_over || !own.is_passed_over))
    };
    old.texts.retain(|wording| !alike.iter().any(|new| is_kept(wording, new)));
    let is_left = old.right_texts().next().is_some();
    is_left.then(|| banned(old))
}

fn has_text(content: &PlannedContent, wording: &Wording) -> bool {
    content.right_texts().any(|own| own.text == wording.text)
}
