//! CAP's updates and cancellations.

use std::sync::Arc;

use anyhow::{Result, bail};

use super::cap::{Header, banned};
use super::{CapOptions, CapPart, Expected, Forbidden, Plan, PlannedContent, Wording};

/// Turns what a later message updates or cancels into warnings that must have stopped.
pub fn withdraw(plan: &mut Plan, options: &CapOptions) -> Result<()> {
    let mut alerts = plan.alerts.clone();
    alerts.sort_by_key(|alert| alert.sent);
    for later in alerts.iter().filter(|alert| alert.is_cancel || !alert.replaces.is_empty()) {
        let is_replaced = |id: &String| *id != later.identifier && later.replaces.contains(id);
        let withdrawn = Some(later.sent).filter(|_| !options.skipped.contains(&CapPart::Times));
        let forbid = |title, content| Forbidden {
            title,
            content,
            places: options.places.clone(),
            withdrawn,
            ..Forbidden::default()
        };
        let replaced: Vec<_> =
            plan.expected.extract_if(.., |entry| entry.alert.as_ref().is_some_and(is_replaced)).collect();
        for Expected { title, content: mut old, .. } in replaced {
            plan.expected
                .iter_mut()
                .filter(|entry| entry.alert.as_ref() == Some(&later.identifier))
                .for_each(|entry| succeed(entry, &mut old));
            if let Some(content) = what_must_stop(old, &plan.expected) {
                let how = if later.is_cancel { "Cancelled" } else { "Replaced" };
                plan.forbidden.push(forbid(format!("{how}: {title}"), content));
            }
        }
        if alerts.iter().any(|alert| is_replaced(&alert.identifier)) {
            continue;
        }
        if !later.is_cancel {
            plan.notes.push(format!(
                "Not checked: that what {} updates has stopped. Give that message with a second --expect.",
                later.identifier
            ));
        } else if options.message_ids.is_empty() {
            bail!(
                "the Cancel {} does not say which text must stop; give the alert that it cancels with a second --expect, or its --message-id",
                later.identifier
            );
        } else {
            let content =
                PlannedContent { message_ids: options.message_ids.clone(), ..PlannedContent::default() };
            plan.forbidden.push(forbid(format!("Cancelled by {}", later.identifier), content));
        }
    }
    introduce_rivals(plan, &alerts);
    Ok(())
}

/// Notes what tells an Update's entry from the `old` one where their texts do not.
fn succeed(new: &mut Expected, old: &mut PlannedContent) {
    if !old.right_texts().any(|wording| has_text(&new.content, wording)) {
        return;
    }
    match [&*old, &new.content].map(|content| content.cap.as_ref().and_then(|cap| cap.serial_number)) {
        [Some(before), Some(after)] if before != after => {
            (old.serial_number, new.content.serial_number) = (Some(before), Some(after));
        }
        _ => new.keeps_text = true,
    }
}

/// An Update that only moves the expiry keeps its warning on air. One that keeps the text and changes the
/// area, the level or the serial number does not.
fn what_must_stop(mut old: PlannedContent, expected: &[Expected]) -> Option<PlannedContent> {
    let alike: Vec<_> =
        expected.iter().map(|entry| &entry.content).filter(|new| !old.differs_beside_text(new)).collect();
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

/// Lets each entry know those on the other side, so that a warning counts for the one that it fits best.
fn introduce_rivals(plan: &mut Plan, alerts: &[Header]) {
    let forbidden = plan.forbidden.iter().map(|entry| &entry.content);
    let banned: Arc<[PlannedContent]> = forbidden.filter(|content| content.is_banned).cloned().collect();
    // An all-clear may quote the text that it cancels, but one that only repeats it excuses nothing.
    let mut all_clears: Vec<_> = alerts.iter().flat_map(|alert| alert.all_clears.clone()).collect();
    for all_clear in &mut all_clears {
        all_clear.texts.retain(|wording| !banned.iter().any(|content| has_text(content, wording)));
    }
    let wanted: Arc<[PlannedContent]> =
        plan.expected.iter().map(|entry| entry.content.clone()).chain(all_clears).collect();
    for entry in plan.forbidden.iter_mut().filter(|entry| entry.content.is_banned) {
        entry.content.rivals = Arc::clone(&wanted);
    }
    for entry in plan.expected.iter_mut().filter(|entry| entry.alert.is_some()) {
        entry.content.rivals = Arc::clone(&banned);
    }
}
