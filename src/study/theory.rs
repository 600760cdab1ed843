//! Curves that are calculated and not simulated: symbol error rates, the best θ, and achievable rates.

use std::sync::atomic::Ordering::Relaxed;

use serde::Serialize;

use crate::error::{Error, Result, ensure};
use crate::modulation::Modulation;
use crate::pipeline::parallel::in_order;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::theory::FadingModel;
use crate::theory::angle::{AngleSearch, BestAngle};
use crate::theory::rate::{AchievableRates, Decoding, Rate, capacity_bits, capacity_snr_db};
use crate::theory::ser::{ErrorRate, Ser};
use crate::units::{count, power_to_db};

pub(crate) struct TheoryConfig {
    /// Each with the name that its curve goes by.
    pub(crate) modulations: Vec<(String, Modulation)>,
    /// With none, a range that suits the modulations.
    pub(crate) snrs_db: Option<Vec<f64>>,
    pub(crate) threads: usize,
}

#[derive(Serialize)]
pub(crate) struct TheoryResult<P, L = ()> {
    pub(crate) channel: TheoryChannel,
    /// For [`ser`] alone, and null there if there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) target_ser: Option<Option<f64>>,
    /// After a cancellation, those that were begun.
    pub(crate) curves: Vec<TheoryCurve<P, L>>,
    #[serde(skip)]
    pub(crate) snrs_db: Vec<f64>,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<TheoryDiagnosis>,
    #[serde(skip)]
    pub(crate) cancelled: bool,
}

pub(crate) type SerResult = TheoryResult<SerPoint, SerLimit>;
pub(crate) type AngleResult = TheoryResult<BestAngle>;
pub(crate) type RateResult = TheoryResult<RatePoint, RateLimits>;

#[derive(Serialize)]
pub(crate) struct TheoryChannel {
    pub(crate) fading: String,
}

/// Of a modulation, or of one user of a superposition.
#[derive(Serialize)]
pub(crate) struct TheoryCurve<P, L> {
    pub(crate) name: String,
    modulation: String,
    pub(crate) points: Vec<P>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) user: Option<String>,
    #[serde(flatten)]
    pub(crate) limit: L,
}

impl<P, L> TheoryCurve<P, L> {
    pub(crate) fn title(&self) -> String {
        let name = &self.name;
        (self.user.as_ref()).map_or(name.clone(), |user| format!("{name}, {user} user"))
    }
}

#[derive(Serialize)]
pub(crate) struct SerPoint {
    pub(crate) snr_db: f64,
    pub(crate) ebn0_db: f64,
    pub(crate) ser: Ser,
    log10_ser: f64,
}

#[derive(Default, Serialize)]
pub(crate) struct SerLimit {
    pub(crate) snr_at_target_db: Option<f64>,
    #[serde(skip)]
    pub(crate) ebn0_at_target_db: Option<f64>,
}

/// SMD is symbol-metric decoding, and BMD the bit-metric decoding of BICM.
#[derive(Serialize)]
pub(crate) struct RatePoint {
    pub(crate) snr_db: f64,
    pub(crate) smd_bits: f64,
    pub(crate) bmd_bits: f64,
    pub(crate) capacity_bits: f64,
    pub(crate) smd_gap_db: Option<f64>,
    pub(crate) bmd_gap_db: Option<f64>,
    pub(crate) smd_entropy_bits: f64,
    pub(crate) bmd_entropy_bits: f64,
}

/// The least SNR that carries so many bits.
#[derive(Serialize)]
pub(crate) struct RateLimit {
    pub(crate) bits: f64,
    pub(crate) capacity_snr_db: f64,
    pub(crate) smd_snr_db: Option<f64>,
    pub(crate) bmd_snr_db: Option<f64>,
    pub(crate) smd_ebn0_db: Option<f64>,
    pub(crate) bmd_ebn0_db: Option<f64>,
    pub(crate) smd_entropy_bits: Option<f64>,
    pub(crate) bmd_entropy_bits: Option<f64>,
}

#[derive(Default, Serialize)]
pub(crate) struct RateLimits {
    pub(crate) limits: Vec<RateLimit>,
    /// Without noise, under SMD and under BMD.
    #[serde(skip)]
    pub(crate) max_bits: [f64; 2],
    #[serde(skip)]
    pub(crate) shaped: bool,
}

/// Each but the last begins with the title of its curve.
pub(crate) enum TheoryDiagnosis {
    TargetNotReached(String, f64),
    /// Points with different labels coincide.
    ErrorFloor(String),
    /// These two are at these SNRs.
    AngleAtLimit(String, Vec<f64>),
    AngleUnresolved(String, Vec<f64>),
    /// These bits, against the most under SMD and under BMD.
    RateOutOfReach(String, f64, [f64; 2]),
    /// An error rate is below the least `f64`.
    Underflow,
}

/// What a curve is calculated with.
struct Calculation<'a> {
    context: &'a Context,
    threads: usize,
    progress: ProgressLine,
    snrs_db: Vec<f64>,
    diagnoses: Vec<TheoryDiagnosis>,
}

impl Calculation<'_> {
    /// Adds each input's result to `results`, which keeps the first ones if the run is cancelled.
    fn each<T: Send>(
        &self,
        inputs: &[f64],
        results: &mut Vec<T>,
        run: impl Fn(f64) -> Result<T> + Sync,
    ) -> Result<()> {
        let (done, stop) = (&self.progress.done, &self.context.stop);
        let counted =
            |index: u64| run(inputs[index as usize]).inspect(|_| _ = done.fetch_add(1, Relaxed));
        in_order(self.threads, inputs.len() as u64, stop, counted, |result| {
            results.push(result);
            true
        })
    }
}

impl TheoryConfig {
    /// Refuses any wrong modulation before any long calculation.
    fn check(&self, check: impl Fn(Modulation) -> Result<()>) -> Result<()> {
        self.modulations.iter().try_for_each(|(name, modulation)| {
            ensure!(
                modulation.second_layer().is_none(),
                "{name} has no exact figures, as its two beams interfere; simulate it with `qamlink sweep`"
            );
            check(modulation.clone())
        })
    }

    /// Fills the curves in turn, each with its points and `limits` more results. The default SNRs
    /// end `beyond_db` above 3 dB for each bit of the largest constellation.
    fn calculate<P, L: Default>(
        &self,
        context: &Context,
        channel: FadingModel,
        [from_db, step_db, beyond_db]: [f64; 3],
        limits: usize,
        fill: impl Fn(&mut Calculation<'_>, &Modulation, &mut TheoryCurve<P, L>) -> Result<()>,
    ) -> Result<TheoryResult<P, L>> {
        let users: Vec<(&String, Modulation)> = (self.modulations.iter())
            .flat_map(|(name, modulation)| modulation.each_user().map(move |user| (name, user)))
            .collect();
        let snrs_db = self.snrs_db.clone().unwrap_or_else(|| {
            let bits = users
                .iter()
                .map(|(_, user)| user.bits_per_symbol() + user.other_bits() as f64);
            let last_db = 3.0 * bits.fold(0.0, f64::max) + beyond_db;
            let steps = 0..=((last_db - from_db) / step_db).ceil() as u32;
            steps
                .map(|index| from_db + f64::from(index) * step_db)
                .collect()
        });
        let total = (users.len() * (snrs_db.len() + limits)) as u64;
        let mut work = Calculation {
            context,
            threads: self.threads,
            progress: ProgressLine::new(&*context.progress, Some(total), |done| {
                count(done, "point")
            }),
            snrs_db,
            diagnoses: Vec::new(),
        };
        let mut curves = Vec::new();
        for (name, modulation) in users {
            let mut curve = TheoryCurve {
                name: name.clone(),
                modulation: modulation.to_string(),
                points: Vec::new(),
                user: (modulation.superposition()).map(|choice| choice.user.to_string()),
                limit: L::default(),
            };
            let ended = fill(&mut work, &modulation, &mut curve);
            curves.push(curve);
            match ended {
                Err(Error::Stopped) => break,
                other => other?,
            }
        }
        let fading = channel.to_string();
        Ok(TheoryResult {
            channel: TheoryChannel { fading },
            target_ser: None,
            curves,
            snrs_db: work.snrs_db,
            diagnoses: work.diagnoses,
            cancelled: context.stop.requested(),
        })
    }
}

impl<P, L> TheoryResult<P, L> {
    fn noting_underflow(mut self, ser: fn(&P) -> Ser) -> Self {
        let mut points = self.curves.iter().flat_map(|curve| &curve.points);
        if points.any(|point| ser(point).value() == 0.0) {
            self.diagnoses.push(TheoryDiagnosis::Underflow);
        }
        self
    }
}

/// The exact symbol error rate, and the SNR at which it is `target`.
pub(crate) fn ser(
    config: &TheoryConfig,
    channel: FadingModel,
    target: Option<f64>,
    context: &Context,
) -> Result<SerResult> {
    config.check(|modulation| {
        ensure!(
            modulation.label_symbols() == 1,
            "{modulation} is four-dimensional, and the exact symbol error rate is for two dimensions; simulate it with `qamlink sweep --code none`"
        );
        if let Some(shaping) = modulation.shaping() {
            ensure!(
                shaping.block_bits.is_some(),
                "the error rate of {0} depends on how much it is shaped; give the bits of an amplitude, as in {0}:bits={1}",
                modulation.family(),
                shaping.letter_bits as f64 - 0.25
            );
        }
        Ok(())
    })?;
    let range = match channel {
        FadingModel::Awgn => [0.0, 1.0, 10.0],
        FadingModel::Nakagami { .. } => [0.0, 2.0, 36.0],
    };
    let stop = &context.stop;
    let mut result = config.calculate(context, channel, range, 0, |work, modulation, curve| {
        let errors = ErrorRate::new(modulation, channel, stop)?;
        let bits_db = power_to_db(modulation.entropy_per_symbol());
        work.each(&work.snrs_db, &mut curve.points, |snr_db| {
            let ser = errors.at(snr_db);
            Ok(SerPoint {
                snr_db,
                ebn0_db: snr_db - bits_db,
                ser,
                log10_ser: ser.log10(),
            })
        })?;
        if let Some(target) = target {
            let found = errors.snr_db_for(target, stop)?;
            curve.limit = SerLimit {
                snr_at_target_db: found,
                ebn0_at_target_db: found.map(|db| db - bits_db),
            };
            let missed = || TheoryDiagnosis::TargetNotReached(curve.title(), target);
            work.diagnoses.extend(found.is_none().then(missed));
        }
        let floor = || TheoryDiagnosis::ErrorFloor(curve.title());
        work.diagnoses.extend(errors.has_floor().then(floor));
        Ok(())
    })?;
    result.target_ser = Some(target);
    Ok(result.noting_underflow(|point| point.ser))
}

/// The θ that gives θ-QAM the fewest symbol errors.
pub(crate) fn angle(
    config: &TheoryConfig,
    channel: FadingModel,
    context: &Context,
) -> Result<AngleResult> {
    config.check(|modulation| {
        ensure!(
            modulation.theta_deg().is_some(),
            "{modulation} has no angle to choose; give theta64 to theta4096, or stepped64 to stepped4096"
        );
        Ok(())
    })?;
    let range = [10.0, 2.5, 17.0];
    let result = config.calculate(context, channel, range, 0, |work, modulation, curve| {
        let search = AngleSearch::new(modulation, channel, &context.stop)?;
        let ended = work.each(&work.snrs_db, &mut curve.points, |db| Ok(search.best(db)));
        let mut note = |test: fn(&&BestAngle) -> bool, diagnosis: fn(_, _) -> _| {
            let points = curve.points.iter().filter(test);
            let snrs_db: Vec<f64> = points.map(|best| best.snr_db).collect();
            (work.diagnoses)
                .extend((!snrs_db.is_empty()).then(|| diagnosis(curve.title(), snrs_db)));
        };
        note(|best| best.at_limit, TheoryDiagnosis::AngleAtLimit);
        note(
            |best| best.theta_deg.is_none(),
            TheoryDiagnosis::AngleUnresolved,
        );
        ended
    })?;
    Ok(result.noting_underflow(|best| best.ser))
}

/// Achievable rates in white noise, and the least SNR for each of `bits` a symbol.
pub(crate) fn rate(config: &TheoryConfig, bits: &[f64], context: &Context) -> Result<RateResult> {
    config.check(|_| Ok(()))?;
    let (stop, awgn, range) = (&context.stop, FadingModel::Awgn, [-5.0, 1.0, 7.0]);
    let fill = |work: &mut Calculation<'_>,
                modulation: &Modulation,
                curve: &mut TheoryCurve<_, RateLimits>| {
        let rates = AchievableRates::new(modulation)?;
        let max_bits = Decoding::BOTH.map(|decoding| rates.max_bits(decoding));
        (curve.limit.max_bits, curve.limit.shaped) = (max_bits, modulation.shaping().is_some());
        work.each(&work.snrs_db, &mut curve.points, |snr_db| {
            let [smd, bmd] = rates.at(snr_db, stop)?;
            Ok(RatePoint {
                snr_db,
                smd_bits: smd.bits,
                bmd_bits: bmd.bits,
                capacity_bits: capacity_bits(snr_db),
                smd_gap_db: smd.gap_db(),
                bmd_gap_db: bmd.gap_db(),
                smd_entropy_bits: smd.entropy_bits,
                bmd_entropy_bits: bmd.entropy_bits,
            })
        })?;
        let ended = work.each(bits, &mut curve.limit.limits, |bits| {
            let [smd, bmd] = Decoding::BOTH.map(|decoding| rates.limit(bits, decoding, stop));
            let (smd, bmd, ebn0_db) = (smd?, bmd?, |rate: Rate| rate.snr_db - power_to_db(bits));
            Ok(RateLimit {
                bits,
                capacity_snr_db: capacity_snr_db(bits),
                smd_snr_db: smd.map(|rate| rate.snr_db),
                bmd_snr_db: bmd.map(|rate| rate.snr_db),
                smd_ebn0_db: smd.map(ebn0_db),
                bmd_ebn0_db: bmd.map(ebn0_db),
                smd_entropy_bits: smd.map(|rate| rate.entropy_bits),
                bmd_entropy_bits: bmd.map(|rate| rate.entropy_bits),
            })
        });
        for limit in &curve.limit.limits {
            let missed = || TheoryDiagnosis::RateOutOfReach(curve.title(), limit.bits, max_bits);
            (work.diagnoses).extend(
                limit
                    .smd_snr_db
                    .and(limit.bmd_snr_db)
                    .is_none()
                    .then(missed),
            );
        }
        ended
    };
    config.calculate(context, awgn, range, bits.len(), fill)
}
