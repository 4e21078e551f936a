//! Whole drills from a seed, at the level of blocks: cells that send what a script says, a channel
//! that loses some of it, and an oracle that knows what was sent and shares no code with the audit.

mod channel;
mod day;
mod lte;
mod nr;
mod oracle;
mod reception;
mod script;
mod sender;

use std::collections::BTreeSet;

use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::event::{Body, Event, Rat, Start, plain};
use crate::record::Record;
use crate::record::excerpt::Excerpt;
use crate::verify::plan::CapOptions;
use crate::verify::{CheckStatus, Circumstances, Plan, judge};
use channel::Quality;
use reception::Listening;
use script::Drill;
use sender::Truth;

/// A drill, and what the receiver made of it.
pub struct DrillRun {
    drill: Drill,
    pub plan: Plan,
    pub events: Vec<Event>,
    /// For each cell.
    truths: Vec<Truth>,
    /// The texts of which the channel let enough through.
    delivered: BTreeSet<String>,
}

impl DrillRun {
    /// `is_reversed` has the cells heard in the other order.
    pub fn new(rat: Rat, seed: u64, is_reversed: bool) -> Self {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let drill = Drill::generate(rng);
        let drill = if rat.is_lte() { drill } else { drill.on_nr(rng) };
        let options = CapOptions::default();
        let plan = Plan::parse(drill.plan_text().as_bytes(), &options)
            .and_then(|it| Plan::combine(vec![it], &options));
        let truths: Vec<_> = drill.cells.iter().map(|cell| sender::send(cell, drill.length_ms)).collect();
        let start = Start { rate: Some(1.92e6), ..Start::default() };
        let (mut events, mut delivered) = (vec![Event::new(0.0, Body::Start(start))], BTreeSet::new());
        let listening = Listening { rat, seed, times: 0..drill.length_ms, outage: 0..0, is_reversed };
        reception::receive(&drill.cells, &truths, &listening, &mut delivered, &mut events);
        Self { drill, plan: plan.unwrap(), events, truths, delivered }
    }

    pub fn verdict(&self) -> crate::verify::Verdict {
        let mut record = Record::default();
        self.events.iter().for_each(|event| record.add(event));
        judge(&self.plan, &Excerpt::of_run(&record, self.plan.interest()), Circumstances::default())
    }

    /// The plan, the scripts, the events and the checks.
    fn print(&self) {
        println!("{}", self.drill.plan_text());
        self.drill.cells.iter().for_each(|cell| println!("{cell:?}"));
        self.events.iter().for_each(|event| println!("{}", plain::line(event)));
        let checks = self.verdict().requirements.into_iter().flat_map(|requirement| requirement.checks);
        checks.for_each(|check| println!("{:?} {}: {}", check.status, check.label(), check.detail));
    }

    /// Whether a text that got through was not shown, and whether one that was never sent still stands.
    fn text_faults(&self) -> [bool; 2] {
        let mut shown = BTreeSet::new();
        for event in &self.events {
            match &event.body {
                Body::Warning(warning) | Body::Conflict(warning) => shown.extend(warning.text.clone()),
                Body::Withdrawal(warning) => shown.retain(|text| Some(text) != warning.text.as_ref()),
                _ => {}
            }
        }
        let sent = || self.drill.cells.iter().flat_map(|cell| &cell.warnings).map(|warning| &warning.text);
        [!self.delivered.is_subset(&shown), shown.iter().any(|text| sent().all(|sent| sent != text))]
    }
}

#[derive(Debug, Default)]
struct Figures {
    faulty: u32,
    /// The drills in good, fair and poor reception, and those of them that were inconclusive.
    drills: [u32; 3],
    inconclusive: [u32; 3],
    /// What went wrong with which seed.
    mistakes: Vec<String>,
}

fn run_all(rat: Rat, seeds: &[u64]) -> Figures {
    let mut figures = Figures::default();
    for &seed in seeds {
        let run = DrillRun::new(rat, seed, false);
        if seeds.len() == 1 {
            run.print();
        }
        let (verdict, fault) = (run.verdict(), oracle::fault(&run.drill, &run.truths));
        let (status, quality) = (verdict.status(), run.drill.quality as usize);
        figures.faulty += u32::from(fault.is_some());
        figures.drills[quality] += 1;
        figures.inconclusive[quality] += u32::from(status == CheckStatus::Inconclusive);
        let [is_withheld, is_invented] = run.text_faults();
        let mistakes = [
            (status == CheckStatus::Pass && fault.is_some(), "false pass"),
            (status == CheckStatus::Fail && fault.is_none(), "false failure"),
            (is_withheld, "text withheld"),
            (is_invented, "text invented"),
        ];
        let reason =
            verdict.checks(status).last().map(|(_, check)| format!("{}: {}", check.label(), check.detail));
        let about = || {
            format!("seed {seed}, {}, {fault:?}; {}", run.drill.summary(), reason.clone().unwrap_or_default())
        };
        figures
            .mistakes
            .extend(mistakes.iter().filter(|it| it.0).map(|(_, what)| format!("{what}: {}", about())));
        if status == CheckStatus::Inconclusive && run.drill.quality == Quality::Good {
            println!("inconclusive: {}", about());
        }
    }
    figures
}

fn measure(rat: Rat, seeds: std::ops::Range<u64>) {
    let figures = run_all(rat, &Vec::from_iter(seeds));
    println!("{figures:#?}");
    assert!(figures.mistakes.is_empty());
    assert!(20 * figures.inconclusive[Quality::Good as usize] <= figures.drills[Quality::Good as usize]);
    let all: u32 = figures.drills.iter().sum();
    assert!((all / 4..3 * all / 4).contains(&figures.faulty));
}

#[test]
fn a_short_run_of_lte_drills_gets_right_verdicts() {
    measure(Rat::Lte, 0..200);
}

#[test]
fn a_short_run_of_nr_drills_gets_right_verdicts() {
    measure(Rat::Nr, 0..200);
}

/// A first segment before the SIB1 that lists it, earlier paging that went unheard, interference over
/// several occasions, and a splice whose true version is never whole.
#[test]
fn drills_with_rare_losses_get_right_verdicts() {
    assert_eq!(run_all(Rat::Lte, &[567, 11295, 19826, 698, 2541, 17093, 16806]).mistakes, [""; 0]);
    assert_eq!(run_all(Rat::Nr, &[382, 2519, 698]).mistakes, [""; 0]);
}

/// `CELLWARN_DRILLS=FROM..TO` chooses other seeds. A single drill is printed whole.
fn many_seeds() -> std::ops::Range<u64> {
    let seeds = std::env::var("CELLWARN_DRILLS").unwrap_or_else(|_| "0..20000".to_owned());
    let (from, to) = seeds.split_once("..").unwrap();
    from.parse().unwrap()..to.parse().unwrap()
}

#[test]
#[ignore = "takes minutes"]
fn twenty_thousand_lte_drills_get_right_verdicts() {
    measure(Rat::Lte, many_seeds());
}

#[test]
#[ignore = "takes minutes"]
fn twenty_thousand_nr_drills_get_right_verdicts() {
    measure(Rat::Nr, many_seeds());
}

#[test]
fn the_order_in_which_cells_are_heard_changes_no_verdict() {
    for (seed, rat) in (1000..1040).zip([Rat::Lte, Rat::Nr].into_iter().cycle()) {
        let [forwards, backwards] =
            [false, true].map(|is_reversed| DrillRun::new(rat, seed, is_reversed).verdict().status());
        assert_eq!(forwards, backwards, "seed {seed}");
    }
}
