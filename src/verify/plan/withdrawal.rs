//! CAP's updates and cancellations.

use anyhow::{Result, bail};

use super::{CapOptions, CapPart, Content, Expected, Forbidden, Plan, Wording};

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
        for Expected { title, content: Content { texts, text_rule, .. }, .. } in replaced {
            // An update that only moves the expiry or the area keeps its text on air.
            let is_kept = |old: &Wording| {
                plan.expected.iter().flat_map(|entry| &entry.content.texts).any(|new| new.text == old.text)
            };
            let texts: Vec<_> = texts.into_iter().filter(|old| !is_kept(old)).collect();
            if !texts.is_empty() {
                let how = if later.is_cancel { "Cancelled" } else { "Replaced" };
                plan.forbidden.push(forbid(
                    format!("{how}: {title}"),
                    Content { texts, text_rule, ..Content::default() },
                ));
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
            let content = Content { message_ids: options.message_ids.clone(), ..Content::default() };
            plan.forbidden.push(forbid(format!("Cancelled by {}", later.identifier), content));
        }
    }
    Ok(())
}
