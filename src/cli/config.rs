//! `--config`: a TOML file whose keys are the long options, turned into arguments before they are parsed.

use std::any::TypeId;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::input::user_file::{line_of, pasting_hint, read_text, refuse_overwrite};
use crate::text::closest;

/// The name of the option that names the file.
pub const OPTION: &str = "config";
/// A file that sets every option, with a comment on each, is a tenth of this.
const MAX_BYTES: u64 = 64 * 1024;

/// At the top of a file these are a probe's. A fleet on the same host must not share its history or port.
const PROBES_OWN: [&str; 5] = ["store", "retain-days", "metrics", "expect-dir", "report-dir"];

/// One key of the file, as arguments.
struct Setting {
    line: usize,
    long: String,
    in_table: bool,
    arguments: Vec<OsString>,
}

/// Adds to `arguments` the settings of the file that they name, if any.
pub fn expand(root: &Command, arguments: Vec<OsString>) -> Result<Vec<OsString>> {
    let Ok(matches) = root.clone().ignore_errors(true).try_get_matches_from(&arguments) else {
        return Ok(arguments);
    };
    let Some((name, given)) = matches.subcommand() else { return Ok(arguments) };
    let Some(path) = given.get_one::<PathBuf>(OPTION) else { return Ok(arguments) };
    // The command line's own faults are not the file's.
    if fault(root, &arguments).is_some() {
        return Ok(arguments);
    }
    let text = read_text(path, MAX_BYTES)?;
    let folder = path.parent().unwrap_or(Path::new(""));
    merge(root, name, given, arguments, &text, folder).map_err(|error| anyhow!("{}, {error}", path.display()))
}

/// Refuses any other file option that names the configuration, as it might be an output.
pub fn protect(matches: &ArgMatches) -> Result<()> {
    let Some((_, given)) = matches.subcommand() else { return Ok(()) };
    let Some(config) = given.get_one::<PathBuf>(OPTION) else { return Ok(()) };
    let others = given.ids().filter(|id| *id != OPTION);
    others
        .filter_map(|id| given.try_get_many::<PathBuf>(id.as_str()).ok()?)
        .flatten()
        .try_for_each(|path| refuse_overwrite(path, std::slice::from_ref(config)))
}

/// Flags win over the command's table, and that over the top of the file: a setting is left out if one of
/// those gives the same option or one that excludes it. Relative paths start at `folder`.
fn merge(
    root: &Command,
    name: &str,
    given: &ArgMatches,
    arguments: Vec<OsString>,
    text: &str,
    folder: &Path,
) -> Result<Vec<OsString>> {
    let command = root.find_subcommand(name).context("no such command")?;
    let settings = read(root, command, text, folder)?;
    let on_command_line =
        |arg: &&Arg| given.value_source(arg.get_id().as_str()) == Some(ValueSource::CommandLine);
    let mut taken: Vec<_> =
        command.get_arguments().filter(on_command_line).filter_map(Arg::get_long).collect();
    // Settings go straight after the command's name, so that of two flags that override each other the
    // user's comes last.
    let at = 1 + command_position(&arguments, name).context("no such command")?;
    let with = |arguments: &[OsString], setting: &Setting| {
        [&arguments[..at], &setting.arguments, &arguments[at..]].concat()
    };
    let mut merged = arguments;
    for in_table in [true, false] {
        let (stronger, taken_by_stronger) = (merged.clone(), taken.clone());
        for setting in settings.iter().filter(|setting| setting.in_table == in_table) {
            let conflict = |error: clap::Error| error.kind() == ErrorKind::ArgumentConflict;
            if !in_table && name == "fleet" && PROBES_OWN.contains(&setting.long.as_str())
                || taken_by_stronger.contains(&setting.long.as_str())
                || fault(root, &with(&stronger, setting)).is_some_and(conflict)
            {
                continue;
            }
            taken.push(&setting.long);
            merged = with(&merged, setting);
            if let Some(error) = fault(root, &merged) {
                bail!("line {}: {}", setting.line, gist(&error));
            }
        }
    }
    Ok(merged)
}

/// Only `--config FILE` can stand before the command's name.
fn command_position(arguments: &[OsString], name: &str) -> Option<usize> {
    (1..arguments.len()).find(|&at| arguments[at] == name && arguments[at - 1] != *format!("--{OPTION}"))
}

/// What is wrong with `arguments`, other than what a further setting could supply.
fn fault(root: &Command, arguments: &[OsString]) -> Option<clap::Error> {
    let error = root.clone().try_get_matches_from(arguments).err()?;
    (error.kind() != ErrorKind::MissingRequiredArgument).then_some(error)
}

/// The first paragraph of clap's message, on one line.
fn gist(error: &clap::Error) -> String {
    let text = error.to_string();
    let lines = text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
    lines.map(str::trim).collect::<Vec<_>>().join(" ")
}

/// The settings for `command`, in the file's order. The keys of the whole file are checked.
fn read(root: &Command, command: &Command, text: &str, folder: &Path) -> Result<Vec<Setting>> {
    let line_at = |offset| line_of(text, offset);
    // Not the parser's full message, which quotes the line, and so perhaps a secret.
    let top = DeTable::parse(text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        anyhow!("line {}: {}{}", line_at(offset), error.message(), pasting_hint(text, offset))
    })?;
    let mut entries = Vec::new();
    for (key, value) in top.get_ref() {
        match (value.get_ref().as_table(), root.find_subcommand(key.get_ref().as_ref())) {
            (Some(table), Some(owner)) => {
                entries.extend(table.iter().map(|(key, value)| (Some(owner), key, value)))
            }
            (Some(_), None) => bail!(
                "line {}: [{key}] is not a command; a table is named after one, such as [listen]",
                line_at(key.span().start),
                key = key.get_ref()
            ),
            (None, _) => entries.push((None, key, value)),
        }
    }
    entries.sort_by_key(|(_, key, _)| key.span().start);
    let mut settings = Vec::new();
    for (owner, key, value) in entries {
        let (line, long) = (line_at(key.span().start), key.get_ref().replace('_', "-"));
        let owners: Vec<_> = owner.map_or_else(|| root.get_subcommands().collect(), |owner| vec![owner]);
        ensure!(
            owners.iter().any(|owner| option(owner, &long).is_some()),
            "line {line}: {}",
            unknown(&long, &owners)
        );
        if let Some(arg) = option(command, &long)
            && owner.is_none_or(|owner| owner.get_name() == command.get_name())
        {
            let arguments =
                to_arguments(arg, &long, value, folder).map_err(|error| anyhow!("line {line}: {error}"))?;
            settings.push(Setting { line, long, in_table: owner.is_some(), arguments });
        }
    }
    Ok(settings)
}

fn option<'a>(command: &'a Command, long: &str) -> Option<&'a Arg> {
    command.get_arguments().find(|arg| arg.get_long() == Some(long))
}

fn unknown(long: &str, owners: &[&Command]) -> String {
    let known = owners.iter().flat_map(|owner| owner.get_arguments()).filter_map(Arg::get_long);
    let scope = if let [only] = owners { format!("`{}`", only.get_name()) } else { "any command".to_owned() };
    let hint = closest(long, known).map(|near| format!("; did you mean `{near}`?"));
    format!("`{long}` is not an option of {scope}{}", hint.unwrap_or_default())
}

fn to_arguments(arg: &Arg, long: &str, value: &Spanned<DeValue>, folder: &Path) -> Result<Vec<OsString>> {
    if !arg.get_action().takes_values() {
        let on = value
            .get_ref()
            .as_bool()
            .with_context(|| format!("`{long}` is true or false, without quotes"))?;
        return Ok(on.then(|| format!("--{long}").into()).into_iter().collect());
    }
    let values = value.get_ref().as_array().map_or(std::slice::from_ref(value), |array| array);
    let texts = values.iter().map(|value| match value.get_ref() {
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Integer(number) => Ok(i128::from_str_radix(number.as_str(), number.radix())?.to_string()),
        DeValue::Float(number) => Ok(number.as_str().to_owned()),
        DeValue::Datetime(time) => Ok(time.to_string()),
        other => bail!("`{long}` takes text or a number, not a value of type {}", other.type_str()),
    });
    let mut texts = texts.collect::<Result<Vec<_>>>()?;
    // For an option that is given once, a list is its parts: `position = [50.1, 8.7]`.
    if !matches!(arg.get_action(), ArgAction::Append) {
        texts = vec![texts.join(",")];
    }
    let is_path = arg.get_value_parser().type_id() == TypeId::of::<PathBuf>();
    let argument = |text: String| {
        let mut argument = OsString::from(format!("--{long}="));
        match (text.strip_prefix("~/"), std::env::home_dir()) {
            _ if !is_path || matches!(text.as_str(), "" | "-") => argument.push(text),
            (Some(rest), Some(home)) => argument.push(home.join(rest)),
            _ => argument.push(folder.join(text)),
        }
        argument
    };
    Ok(texts.into_iter().map(argument).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The arguments that `text` adds to `line`, or the error.
    fn added(line: &str, text: &str) -> String {
        let root = crate::cli::command();
        let arguments: Vec<OsString> =
            ["cellwarn"].into_iter().chain(line.split(' ')).map(Into::into).collect();
        let matches = root.clone().ignore_errors(true).get_matches_from(&arguments);
        let (name, given) = matches.subcommand().unwrap();
        match merge(&root, name, given, arguments.clone(), text, Path::new("/etc/c")) {
            Ok(merged) => {
                let new = merged.iter().filter(|argument| !arguments.contains(argument));
                crate::text::join(new.rev().map(|argument| argument.display()), " ")
            }
            Err(error) => error.to_string(),
        }
    }

    #[test]
    fn each_type_of_value_becomes_its_arguments() {
        let text =
            "pci = [1, 0x10]\nrate = 1.92e6\nretain_days = 1_000\npdus = true\nplain = false\nstore = 'h.db'";
        assert_eq!(
            added("replay x", text),
            "--pci=16 --pci=1 --rate=1.92e6 --retain-days=1000 --pdus --store=/etc/c/h.db"
        );
    }

    #[test]
    fn flags_win_and_then_the_commands_table() {
        let text = "store = '/a'\npci = 1\n[replay]\npci = 2\n[history]\nlast = 5";
        assert_eq!(added("replay x", text), "--pci=2 --store=/a");
        assert_eq!(added("replay x --pci 3 --no-store", text), "");
        assert_eq!(added("--config history history", text), "--last=5 --store=/a --pci=1");
    }

    #[test]
    fn the_sample_is_valid_with_every_setting_turned_on() {
        let sample =
            include_str!("../../packaging/cellwarn.toml").replace("\n# ", "\n## ").replace("\n#", "\n");
        let settings = added("listen", &sample);
        assert!(
            settings.contains("--device=driver=uhd") && settings.contains("--metrics=9464"),
            "{settings}"
        );
        let settings = added("listen --all-carriers", &sample);
        assert!(settings.contains("--device") && !settings.contains("--earfcn"), "{settings}");
    }

    #[test]
    fn pasted_characters_are_pointed_out() {
        assert!(added("decode", "store = “a”").ends_with("needs straight quotes"));
        assert!(added("decode", "pdus\u{a0}= true").ends_with("no-break space or another special one"));
    }

    #[test]
    fn each_fault_names_its_line() {
        for (text, message) in [
            ("\nmetrcs = 1", "line 2: `metrcs` is not an option of any command; did you mean `metrics`?"),
            ("[history]\n\nmetrics = 1", "line 3: `metrics` is not an option of `history`"),
            ("[mqtt]\nurl = 1", "line 1: [mqtt] is not a command"),
            ("pdus = true\nmetrics = 'x'", "line 2: invalid value 'x' for '--metrics <ADDR>': give a port"),
            ("pdus = 'yes'", "line 1: `pdus` is true or false"),
            ("store = true", "line 1: `store` takes text or a number"),
            ("store = 'a'\nno-store = true", "line 2: the argument '--no-store' cannot be used with"),
            ("pdus = true\npdus = true", "line 2: duplicate key"),
            (
                "\n\nmqtt = 'mqtt://me:hunter2@localhost'",
                "line 3: invalid value for '--mqtt <URL>': a password",
            ),
            ("mqtt = mqtt://me:hunter2@localhost", "line 1: "),
            ("mqtt-password = 'hunter2'", "line 1: `mqtt-password` is not an option of any command; did you"),
            (&format!("pci = {}", "[".repeat(50_000)), "line 1: "),
        ] {
            let error = added("replay x", text);
            assert!(error.starts_with(message) && !error.contains("hunter2"), "{error}");
        }
    }
}
