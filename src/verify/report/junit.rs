//! The verdict as JUnit XML: a suite for each requirement and a case for each check.

use std::io;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::terminal::{Paint, check_lines};
use super::{Report, inert};
use crate::verify::verdict::{Check, CheckStatus, Requirement};

type Xml = Writer<Vec<u8>>;

impl Report<'_> {
    pub fn junit(&self) -> io::Result<Vec<u8>> {
        let mut xml = Writer::new_with_indent(Vec::new(), b' ', 2);
        xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        let requirements = &self.verdict.requirements;
        let name = inert(self.plan.title.as_deref().unwrap_or("cellwarn verify"));
        let totals = totals(requirements.iter().flat_map(|requirement| &requirement.checks).collect());
        xml.create_element("testsuites")
            .with_attribute(("name", name.as_str()))
            .with_attributes(totals.iter().map(|(name, number)| (*name, number.as_str())))
            .write_inner_content(|xml| {
                requirements.iter().try_for_each(|requirement| self.suite(xml, requirement))
            })?;
        let mut bytes = xml.into_inner();
        bytes.push(b'\n');
        Ok(bytes)
    }

    fn suite(&self, xml: &mut Xml, requirement: &Requirement) -> io::Result<()> {
        let name = inert(&requirement.title);
        let totals = totals(requirement.checks.iter().collect());
        let properties = |xml: &mut Xml| {
            self.inputs.iter().chain(self.plans).try_for_each(|file| {
                let name = format!("sha256 {}", inert(&file.name));
                let attributes = [("name", name.as_str()), ("value", &file.sha256)];
                xml.create_element("property").with_attributes(attributes).write_empty().map(drop)
            })
        };
        xml.create_element("testsuite")
            .with_attribute(("name", name.as_str()))
            .with_attributes(totals.iter().map(|(name, number)| (*name, number.as_str())))
            .write_inner_content(|xml| {
                xml.create_element("properties").write_inner_content(properties)?;
                requirement.checks.iter().try_for_each(|check| case(xml, &name, check))
            })
            .map(drop)
    }
}

fn totals(checks: Vec<&Check>) -> [(&'static str, String); 4] {
    let with = |status| checks.iter().filter(|check| check.status == status).count().to_string();
    [
        ("tests", checks.len().to_string()),
        ("failures", with(CheckStatus::Fail)),
        ("errors", with(CheckStatus::Inconclusive)),
        ("skipped", with(CheckStatus::Skipped)),
    ]
}

fn case(xml: &mut Xml, suite: &str, check: &Check) -> io::Result<()> {
    let lines: Vec<_> =
        check_lines(check, Paint(false)).iter().map(|line| inert(line.trim_start())).collect();
    let (name, message, text) = (inert(&check.label()), inert(&check.detail), lines.join("\n"));
    // Inconclusive is an error and not a skip, or CI would show an unobserved broadcast as green.
    let (element, attributes) = match check.status {
        CheckStatus::Pass => ("system-out", vec![]),
        CheckStatus::Skipped => ("skipped", vec![("message", message.as_str())]),
        CheckStatus::Inconclusive => ("error", vec![("message", message.as_str()), ("type", "inconclusive")]),
        CheckStatus::Fail => ("failure", vec![("message", message.as_str()), ("type", "fail")]),
    };
    xml.create_element("testcase")
        .with_attributes([("classname", suite), ("name", name.as_str())])
        .write_inner_content(|xml| {
            xml.create_element(element)
                .with_attributes(attributes)
                .write_text_content(BytesText::new(&text))
                .map(drop)
        })
        .map(drop)
}
