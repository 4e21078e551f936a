//! The folder of reports. Each is about the plan that now has its name.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::library::Verdict;

/// Where the reports on a plan go when another takes its name.
const REPLACED: &str = "replaced";

pub struct Reports(pub PathBuf);

impl Reports {
    pub fn path(&self, plan: &str, extension: &str) -> PathBuf {
        self.0.join(format!("{plan}.{extension}"))
    }

    /// The checksum of the file that the report of this name is about.
    pub fn subject(&self, plan: &str) -> Option<String> {
        #[derive(Deserialize)]
        struct Report {
            plans: Vec<PlanFile>,
        }
        #[derive(Deserialize)]
        struct PlanFile {
            sha256: String,
        }
        let file = BufReader::new(File::open(self.path(plan, "json")).ok()?);
        Some(serde_json::from_reader::<_, Report>(file).ok()?.plans.into_iter().next()?.sha256)
    }

    /// Moves the reports of this name aside, unless they are about the file with the checksum `sha256`.
    pub fn retire_others(&self, plan: &str, sha256: Option<&str>) -> Result<()> {
        let Some(subject) = self.subject(plan).filter(|subject| Some(subject.as_str()) != sha256) else {
            return Ok(());
        };
        let tag: String = subject.chars().filter(char::is_ascii_hexdigit).take(12).collect();
        let folder = self.0.join(REPLACED);
        for extension in ["html", "json"] {
            let (path, kept) = (self.path(plan, extension), folder.join(format!("{plan}.{tag}.{extension}")));
            if path.exists() {
                let moved = fs::create_dir_all(&folder).and_then(|()| fs::rename(&path, kept));
                moved.with_context(|| format!("cannot move {} aside", path.display()))?;
            }
        }
        Ok(())
    }

    /// Writes the reports, unless they say just that already.
    pub fn write(&self, plan: &str, verdict: &Verdict) -> Result<()> {
        let (mut html, mut json) = (Vec::new(), Vec::new());
        verdict.write_json(&mut json)?;
        if self.path(plan, "html").exists()
            && fs::read(self.path(plan, "json")).is_ok_and(|known| known == json)
        {
            return Ok(());
        }
        verdict.write_html(&mut html)?;
        for (extension, bytes) in [("html", html), ("json", json)] {
            // Whoever watches for it must never find half of it.
            let (path, draft) = (self.path(plan, extension), self.0.join(".report.tmp"));
            let written = fs::create_dir_all(&self.0)
                .and_then(|()| fs::write(&draft, bytes))
                .and_then(|()| fs::rename(&draft, &path));
            written.with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}
