//! A real terminal for the real binary: a tmux server of the test's own.

// Each test file is a crate of its own, and uses only part of this.
#![allow(dead_code)]

use std::fs;
use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::common::{PATIENCE, stdout_of};

/// Runs its arguments with the file `input` as standard input, and reports on their end.
const SCRIPT: &str = r#"
modes=$(stty -g)
trap : INT
sh -c 'echo $$ >pid; exec "$@" <input' sh "$@"
status=$?
[ "$(stty -g)" = "$modes" ] && echo "modes restored"
echo "exit status $status"
read -r _
"#;

pub struct Tmux {
    folder: TempDir,
}

impl Tmux {
    /// Starts `command` in 80 by 24.
    pub fn run(command: &Command) -> Self {
        Self::run_reading(command, "/dev/tty".as_ref())
    }

    pub fn run_reading(command: &Command, input: &std::path::Path) -> Self {
        let tmux = Self { folder: tempfile::tempdir().unwrap() };
        std::os::unix::fs::symlink(input, tmux.folder.path().join("input")).unwrap();
        fs::write(tmux.folder.path().join("script"), SCRIPT).unwrap();
        let mut start =
            tmux.client(&["-f", "/dev/null", "new-session", "-d", "-x", "80", "-y", "24", "sh", "script"]);
        start.arg(command.get_program()).args(command.get_args()).env_remove("NO_COLOR");
        start.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
        assert!(start.status().expect("the tests need the package tmux").success());
        tmux
    }

    /// Runs a tmux command and gives what it prints.
    pub fn ask(&self, arguments: &[&str]) -> String {
        stdout_of(&mut self.client(arguments)).trim_end().to_owned()
    }

    pub fn press(&self, key: &str) {
        self.ask(&["send-keys", key]);
    }

    pub fn signal(&self, signal: Signal) {
        let pid = fs::read_to_string(self.folder.path().join("pid")).unwrap().trim().parse().unwrap();
        kill_process(Pid::from_raw(pid).unwrap(), signal).unwrap();
    }

    /// Waits until the screen has all of `texts`.
    #[track_caller]
    pub fn wait_for(&self, texts: &[&str]) -> String {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let screen = self.ask(&["capture-pane", "-p", "-J"]);
            if texts.iter().all(|text| screen.contains(text)) {
                return screen;
            }
            assert!(
                Instant::now() < deadline && !screen.contains("exit status"),
                "{texts:?} is not on\n{screen}"
            );
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    /// Waits for a clean end that leaves the terminal as it was found.
    #[track_caller]
    pub fn wait_for_exit(&self) -> String {
        let screen = self.wait_for(&["modes restored", "exit status 0"]);
        assert_eq!(self.ask(&["display", "-p", "#{alternate_on} #{cursor_flag} #{wrap_flag}"]), "0 1 1");
        screen
    }

    fn client(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new("tmux");
        command.current_dir(&self.folder).env("LC_ALL", "C.UTF-8").env_remove("TMUX");
        command.args(["-u", "-S"]).arg(self.folder.path().join("socket")).args(arguments);
        command
    }
}

impl Drop for Tmux {
    fn drop(&mut self) {
        let _ = self.client(&["kill-server"]).output();
    }
}
