//! The names of countries and operators. `scripts/operators.py` writes the table.

use std::collections::HashMap;
use std::sync::LazyLock;

/// Names by MCC, and by MCC and MNC.
static NAMES: LazyLock<HashMap<String, &str>> = LazyLock::new(|| {
    let (mut names, mut country) = (HashMap::new(), "");
    for line in include_str!("operators.tsv").lines() {
        match line.split('\t').collect::<Vec<_>>()[..] {
            [mcc, name] => {
                country = mcc;
                names.insert(mcc.to_owned(), name);
            }
            ["", mncs, name] => names.extend(mncs.split(' ').map(|mnc| (format!("{country}{mnc}"), name))),
            _ => {}
        }
    }
    names
});

/// `262-02`.
pub fn code(plmn: &str) -> String {
    plmn.split_at_checked(3).map_or_else(|| plmn.to_owned(), |(mcc, mnc)| format!("{mcc}-{mnc}"))
}

/// `262-02 Vodafone, Germany`, or as much of that as is known.
pub fn network(plmn: &str) -> String {
    let code = code(plmn);
    let country = plmn.get(..3).and_then(|mcc| NAMES.get(mcc));
    match (NAMES.get(plmn), country) {
        (Some(operator), Some(country)) => format!("{code} {operator}, {country}"),
        (None, Some(&name @ ("Test" | "Private"))) => format!("{code} {name} network"),
        (None, Some(country)) => format!("{code} {country}"),
        _ if plmn.is_empty() => "unknown network".to_owned(),
        _ => code,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_network_is_named_as_far_as_it_is_known() {
        assert_eq!(
            ["26202", "302720", "26299", "00101", "10001", "津"].map(network),
            [
                "262-02 Vodafone, Germany",
                "302-720 Rogers, Canada",
                "262-99 Germany",
                "001-01 Test network",
                "100-01",
                "津-"
            ]
        );
    }
}
