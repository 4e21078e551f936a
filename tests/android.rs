//! Notices about content that Android would drop or misread.

mod common;
#[allow(dead_code)]
mod messages;

use common::{cellwarn, codes, events_of, named};
use messages::{SIB1, SIB12};

#[test]
fn a_rejected_scheme_or_a_missing_prefix_is_a_notice_beside_the_warning() {
    // The first segment ends with its coding scheme, 0x48, three bits into an octet.
    let before_scheme = SIB12[0].strip_suffix("090000").unwrap();
    for (end, words) in [("0d0000", "coding scheme 0x68"), ("022000", "no language prefix on page 1")] {
        let events =
            events_of(cellwarn().args(["decode", SIB1[0], &format!("{before_scheme}{end}"), SIB12[1]]));
        assert_eq!((codes(&events), named(&events, "warning").len()), (vec!["android-text"], 1));
        let finding = named(&events, "finding")[0];
        assert!(
            finding["severity"] == "notice" && finding["message"].to_string().contains(words),
            "{finding}"
        );
    }
}
