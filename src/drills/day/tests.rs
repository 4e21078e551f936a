//! Days against the oracle, and laws that need none.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::script::{Day, Loss};
use super::{SentDay, judge_history, oracle};
use crate::drills::channel::Quality;
use crate::drills::many_seeds;
use crate::drills::script::pick;
use crate::event::{Event, Rat, plain};
use crate::output::history::examples::cut_often;
use crate::record::{Part, Record, RunHeader};
use crate::verify::CheckStatus::{Fail, Inconclusive, Pass, Skipped};
use crate::verify::Verdict;

const LOSSES: [Loss; 4] = [Loss::LateStart, Loss::EarlyStop, Loss::Restart, Loss::Outage];

fn side_rng(seed: u64) -> SmallRng {
    SmallRng::seed_from_u64(!seed)
}

/// A day with whatever may befall it, and whether it was all watched with clocks inside their tolerance.
fn any_day(rat: Rat, seed: u64) -> (Day, bool) {
    let rng = &mut side_rng(seed);
    let mut day = Day::generate(
        rat,
        seed,
        pick(rng, &[Quality::Good, Quality::Good, Quality::Good, Quality::Fair, Quality::Poor]),
    );
    if rng.random_bool(0.25) {
        day = day.with_unrelated_warning(rng);
    }
    if rng.random_bool(0.25) && day.quality == Quality::Good {
        day = day.with_weak_neighbour();
    }
    let (loss, is_clock_wrong) = (rng.random_bool(0.4).then(|| pick(rng, &LOSSES)), rng.random_bool(0.08));
    day = loss.into_iter().fold(day, |day, loss| day.with_loss(loss, rng));
    if is_clock_wrong || rng.random_bool(0.3) {
        day = day.with_clock_error(is_clock_wrong, rng);
    }
    (day, loss.is_none() && !is_clock_wrong)
}

fn verdict_of(day: Day) -> Verdict {
    let sent = SentDay::new(day);
    sent.verdict(&sent.receive())
}

fn says_what_was_not_judged(verdict: &Verdict) -> bool {
    verdict.checks(Skipped).next().is_some() || verdict.notes.iter().any(|note| note.contains("judged"))
}

/// What became of one day.
struct Outcome {
    quality: Quality,
    is_whole: bool,
    is_faulty: bool,
    is_inconclusive: bool,
    mistake: Option<String>,
}

fn outcome(rat: Rat, seed: u64, is_printed: bool) -> Outcome {
    let (day, is_whole) = any_day(rat, seed);
    let sent = SentDay::new(day);
    let (runs, faults, day) = (sent.receive(), oracle::faults(&sent), &sent.day);
    let verdict = sent.verdict(&runs);
    if is_printed {
        println!("{day:?}\n{}", day.plan_texts().join("\n"));
        runs.iter().flatten().flatten().for_each(|event| println!("{}", plain::line(event)));
        let checks = verdict.requirements.iter().flat_map(|requirement| &requirement.checks);
        checks.for_each(|check| println!("{:?} {}: {}", check.status, check.label(), check.detail));
    }
    let status = verdict.status();
    let is_excused =
        faults.iter().all(|fault| fault.is_outside_the_runs) && says_what_was_not_judged(&verdict);
    let reason =
        verdict.checks(status).next().map(|(_, check)| format!("{}: {}", check.label(), check.detail));
    let whats = Vec::from_iter(faults.iter().map(|fault| fault.what));
    let about = format!(
        "seed {seed}, {:?}, {:?}, {:?}, {whats:?}; {}",
        day.story,
        day.mishap,
        day.quality,
        reason.unwrap_or_default()
    );
    if status == Inconclusive && is_whole && day.quality == Quality::Good {
        println!("inconclusive: {about}");
    }
    let mistake = match status {
        Pass if !faults.is_empty() && !is_excused => Some(format!("false pass: {about}")),
        Fail if faults.is_empty() => Some(format!("false failure: {about}")),
        _ => None,
    };
    Outcome {
        quality: day.quality,
        is_whole,
        is_faulty: !faults.is_empty(),
        is_inconclusive: status == Inconclusive,
        mistake,
    }
}

/// `most_inconclusive` is the share allowed among the days that were watched whole in good reception.
fn measure(rat: Rat, seeds: std::ops::Range<u64>, most_inconclusive: f64) {
    let is_printed = seeds.end - seeds.start == 1;
    let outcomes: Vec<_> = seeds.into_par_iter().map(|seed| outcome(rat, seed, is_printed)).collect();
    let inconclusive = |quality, is_whole| {
        let days =
            Vec::from_iter(outcomes.iter().filter(|it| (it.quality, it.is_whole) == (quality, is_whole)));
        let count = days.iter().filter(|it| it.is_inconclusive).count();
        println!("{quality:?}, watched whole: {is_whole}: {count} of {} inconclusive", days.len());
        count as f64 / days.len() as f64
    };
    let shares = [true, false]
        .map(|is_whole| [Quality::Good, Quality::Fair, Quality::Poor].map(|it| inconclusive(it, is_whole)));
    let mistakes = Vec::from_iter(outcomes.iter().filter_map(|it| it.mistake.as_deref()));
    assert!(mistakes.is_empty(), "{}", mistakes.join("\n"));
    assert!(shares[0][0] <= most_inconclusive);
    let faulty = outcomes.iter().filter(|it| it.is_faulty).count();
    assert!((outcomes.len() / 4..3 * outcomes.len() / 4).contains(&faulty), "{faulty} are faulty");
}

#[test]
fn a_short_run_of_days_gets_right_verdicts() {
    measure(Rat::Lte, 0..60, 0.1);
    measure(Rat::Nr, 60..90, 0.1);
}

/// A skipped broadcast after one whose beginning was missed, a restart just after an unpaged first segment, and
/// paging that is in doubt outside the area.
#[test]
fn days_with_rare_losses_get_right_verdicts() {
    assert_eq!([3625, 4418].map(|seed| outcome(Rat::Lte, seed, false).mistake), [None, None]);
    assert_eq!(outcome(Rat::Nr, 14068, false).mistake, None);
}

#[test]
fn a_clock_that_puts_a_late_alert_before_the_run_does_not_acquit_it() {
    assert_eq!([2_001_072, 2_006_305].map(|seed| outcome(Rat::Nr, seed, false).mistake), [None, None]);
}

#[test]
fn a_run_that_begins_just_before_an_update_is_owed_no_repetition_of_the_old_alert() {
    assert_eq!(outcome(Rat::Nr, 2_008_036, false).mistake, None);
}

#[test]
#[ignore = "takes minutes"]
fn twenty_thousand_lte_days_get_right_verdicts() {
    measure(Rat::Lte, many_seeds(), 0.02);
}

#[test]
#[ignore = "takes minutes"]
fn twenty_thousand_nr_days_get_right_verdicts() {
    measure(Rat::Nr, many_seeds(), 0.02);
}

#[test]
fn neither_parts_nor_the_order_of_cells_sites_and_plans_change_a_verdict() {
    let cut_once = |run: RunHeader, events: &[Event]| -> Vec<Part> {
        let mut record = Record::of(run);
        events.iter().for_each(|event| record.add(event));
        record.cut()
    };
    (100..116).into_par_iter().for_each(|seed| {
        let mut sent = SentDay::new(any_day(if seed % 4 == 0 { Rat::Nr } else { Rat::Lte }, seed).0);
        let runs = sent.receive();
        let status = judge_history(&sent.plan(), sent.parts(&runs, cut_once)).status();
        assert_eq!(sent.verdict(&runs).status(), status, "seed {seed}");

        sent.day.sites.iter_mut().for_each(|site| site.cells.reverse());
        let sent = SentDay::new(sent.day);
        let mut texts = sent.day.plan_texts();
        texts.reverse();
        let parts = sent.parts(&sent.receive(), cut_often).into_iter().rev().map(|mut part| {
            part.run.probe = part.run.probe.map(|name| name.replace("site-0", "site-9"));
            part
        });
        assert_eq!(
            judge_history(&sent.day.reader().parse(&texts).unwrap(), parts.collect()).status(),
            status,
            "seed {seed}"
        );
    });
}

#[test]
fn less_observation_accuses_nobody_and_acquits_only_outside_the_run() {
    (200..220).into_par_iter().for_each(|seed| {
        let (day, loss) = (Day::generate(Rat::Lte, seed, Quality::Clear), LOSSES[seed as usize % 4]);
        let less = verdict_of(day.clone().with_loss(loss, &mut side_rng(seed)));
        match (verdict_of(day).status(), less.status()) {
            (Pass, status) => assert_ne!(status, Fail, "seed {seed}"),
            (_, Pass) => assert!(
                matches!(loss, Loss::LateStart | Loss::EarlyStop) && says_what_was_not_judged(&less),
                "seed {seed}"
            ),
            _ => {}
        }
    });
}

#[test]
fn an_unrelated_warning_and_a_weak_neighbour_change_nothing() {
    (300..316).into_par_iter().for_each(|seed| {
        let day = Day::generate(Rat::Lte, seed, Quality::Clear);
        let crowded = day.clone().with_unrelated_warning(&mut side_rng(seed)).with_weak_neighbour();
        assert_eq!(verdict_of(crowded).status(), verdict_of(day).status(), "seed {seed}");
    });
}
