//! Man pages, completions and the Debian package.

mod common;

use std::process::Command;

use common::{cellwarn, stdout_of};

#[test]
fn each_command_has_a_man_page_with_its_options() {
    let folder = tempfile::tempdir().unwrap();
    stdout_of(cellwarn().args(["generate", "man"]).arg(folder.path().join("man1")));
    let page = |name| std::fs::read_to_string(folder.path().join("man1").join(name)).unwrap();
    assert!(page("cellwarn.1").contains("cellwarn\\-listen(1)"));
    assert!(
        page("cellwarn-listen.1").contains("\\-\\-device")
            && page("cellwarn-listen.1").contains("\\-\\-config")
    );
}

#[test]
fn bash_completes_an_option() {
    let script = r#"source <("$0" generate completions bash)
        COMP_WORDS=(cellwarn history --sin); COMP_CWORD=2; _cellwarn cellwarn --sin history; echo "${COMPREPLY[@]}""#;
    assert_eq!(
        stdout_of(Command::new("bash").args(["-c", script, env!("CARGO_BIN_EXE_cellwarn")])),
        "--since\n"
    );
}

#[cfg(feature = "soapy")]
#[test]
fn the_package_holds_a_working_program_and_what_goes_with_it() {
    let folder = tempfile::tempdir().unwrap();
    let mut build = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/packaging/build-deb"));
    // Compressing a debug build would take longer than all the other tests.
    build.env("DPKG_DEB_COMPRESSOR_TYPE", "none").args([
        "--binary",
        env!("CARGO_BIN_EXE_cellwarn"),
        "--output",
    ]);
    let package = stdout_of(build.arg(folder.path()));
    let dpkg = |action, what| {
        stdout_of(Command::new("dpkg-deb").current_dir(&folder).args([action, package.trim(), what]))
    };
    assert!(dpkg("--field", "Depends").contains("libsoapysdr"));
    dpkg("--extract", "root");
    let root = folder.path().join("root");
    for file in [
        "etc/cellwarn/cellwarn.toml",
        "usr/lib/systemd/system/cellwarn.service",
        "usr/share/bash-completion/completions/cellwarn",
        "usr/share/cellwarn/alerts.yml",
        "usr/share/doc/cellwarn/copyright",
        "usr/share/man/man1/cellwarn-listen.1.gz",
    ] {
        assert!(root.join(file).metadata().is_ok_and(|file| file.len() > 0), "{file}");
    }
    let version = stdout_of(Command::new(root.join("usr/bin/cellwarn")).arg("--version"));
    assert_eq!(version, format!("cellwarn {}", dpkg("--field", "Version")));
}
