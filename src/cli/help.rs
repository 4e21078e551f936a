//! Arranges `--help`: a command's common options first, and examples last.

use clap::Command;

struct HelpPage {
    command: &'static str,
    /// In the order in which they are shown.
    common: &'static [&'static str],
    examples: &'static [&'static str],
}

const PAGES: [HelpPage; 7] = [
    HelpPage {
        command: "replay",
        common: &["plain", "json", "rate", "freq", "datatype", "all_carriers"],
        examples: &["site.sigmf-meta", "hackrf.cs8 --rate 20M --freq 806M --plain", "phone.pcap --json"],
    },
    HelpPage {
        command: "listen",
        common: &["device", "earfcn", "gscn", "band", "freq", "duration", "plain", "json"],
        examples: &[
            "--device driver=uhd --earfcn 6300",
            "--device driver=uhd --gscn 7846",
            "--device driver=lime --band 3,20,n78 --mqtt mqtt://localhost",
        ],
    },
    HelpPage {
        command: "verify",
        common: &["expect", "html", "device", "earfcn", "gscn", "band", "duration", "history"],
        examples: &[
            "drill.sigmf-meta --expect plan.toml --html report.html",
            "--device driver=uhd --earfcn 6300 --duration 2m --expect plan.toml",
            "--history fleet.db --expect alert.xml",
        ],
    },
    HelpPage {
        command: "scan",
        common: &["device", "band", "earfcn", "json"],
        examples: &["--device driver=uhd --band 3,20,n78", "--device driver=uhd --earfcn 6200-6400 --json"],
    },
    HelpPage {
        command: "record",
        common: &["device", "earfcn", "gscn", "freq", "duration"],
        examples: &["site --device driver=uhd --earfcn 6300 --duration 10s"],
    },
    HelpPage {
        command: "doctor",
        common: &["device", "band", "earfcn"],
        examples: &["--device driver=uhd", "--device driver=lime --earfcn 6300"],
    },
    HelpPage {
        command: "history",
        common: &["store", "since", "until", "output"],
        examples: &["--since 7d", "findings --plmn 00101", "--store fleet.db --output warnings.csv"],
    },
];

pub fn arrange(root: Command) -> Command {
    PAGES.iter().fold(root, |root, page| root.mut_subcommand(page.command, |command| page.apply(command)))
}

impl HelpPage {
    fn apply(&self, command: Command) -> Command {
        let lines = self.examples.iter().map(|example| format!("\n  cellwarn {} {example}", self.command));
        let before = command.get_after_help().map(|text| format!("{text}\n\n")).unwrap_or_default();
        let command = command.after_help(format!("{before}Examples:{}", lines.collect::<String>()));
        command.mut_args(|argument| match self.common.iter().position(|&id| argument.get_id() == id) {
            Some(place) => argument.help_heading(None::<&str>).display_order(place),
            None if argument.get_help_heading().is_none() => {
                let place = self.common.len() + argument.get_display_order();
                argument.display_order(place)
            }
            None => argument,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_common_options_exist_and_the_examples_parse() {
        let root = crate::cli::command();
        for page in PAGES {
            let command = root.find_subcommand(page.command).unwrap();
            for &id in page.common {
                assert!(command.get_arguments().any(|it| it.get_id() == id), "{} {id}", page.command);
            }
            for example in page.examples {
                let words = ["cellwarn", page.command].into_iter().chain(example.split(' '));
                root.clone().try_get_matches_from(words).unwrap_or_else(|error| panic!("{example}: {error}"));
            }
        }
    }
}
