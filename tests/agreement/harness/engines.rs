//! Turns a trial's settings into tunings of the JIT.

use std::sync::Arc;

use tam_jit::coverage::Coverage;
use tam_jit::{LeftOut, Lifting, Optimisation, Policy, Tuning};

use super::settings::{EngineKind, HotAfter};
use super::trial::Trial;

/// A grant with which a short run compiles whatever it meets, and no recursion fills for long.
const AMPLE_GRANT: u64 = 200_000_000;
/// Bytes of native stack for cramped lifted code and for eager exact code. Each is so small that a
/// shallow recursion runs out of it.
const CRAMPED_NATIVE_STACK: usize = 4000;
const EAGER_NATIVE_STACK: usize = 900;

/// One way to run a program natively.
pub(super) struct Engine {
    pub policy: Policy,
    pub tuning: Tuning,
    /// Whether lifted code says where it gave up.
    pub explains: bool,
}

/// Makes the engines of one trial.
pub(super) struct Engines<'a> {
    pub trial: &'a Trial,
    /// Where native code is to record what it ran.
    pub coverage: Option<&'a Arc<Coverage>>,
    /// The steps that the interpreter took, by which some thresholds are scaled.
    pub run_length: u64,
}

impl Engines<'_> {
    /// The engines that the trial runs on, in order.
    pub fn chosen(&self) -> Vec<Engine> {
        let settings = &self.trial.settings;
        if settings.is_brief {
            return vec![self.of_kind(settings.brief_run.engine)];
        }
        let mut engines: Vec<_> = EngineKind::ALL
            .into_iter()
            .filter(|kind| kind.is_lifted() || !self.trial.is_for_lifting)
            .map(|kind| self.of_kind(kind))
            .collect();
        engines.push(self.lifted_as_users_get_it());
        engines
    }

    fn of_kind(&self, kind: EngineKind) -> Engine {
        match kind {
            EngineKind::Lifted => self.lifted(),
            EngineKind::CrampedLifted => self.cramped_lifted(),
            EngineKind::Exact => self.exact(),
            EngineKind::EagerExact => self.eager_exact(),
        }
    }

    /// The tuning that the others start from. It never lifts, and soon drops a guess that fails.
    fn exact_tuning(&self) -> Tuning {
        Tuning {
            coverage: self.coverage.cloned(),
            lifting: None,
            grant: AMPLE_GRANT,
            most_failed_guesses: 3,
            left_out: self.trial.settings.left_out,
            ..Tuning::default()
        }
    }

    fn lifted_tuning(&self, lifting: Lifting, warm_up: u64) -> Tuning {
        Tuning {
            lifting: Some(lifting),
            warm_up,
            background: false,
            ..self.exact_tuning()
        }
    }

    fn lifted(&self) -> Engine {
        let settings = &self.trial.settings;
        let lifting = Lifting {
            avoids_computed_jumps: false,
            checks_facts: settings.checks_facts,
            ..Lifting::default()
        };
        // If lifted code gives up, `WhenHot` interprets the rest of a short run. That spares a
        // brief trial the time of a second compilation.
        let policy = if settings.is_brief {
            Policy::WhenHot
        } else {
            Policy::Lifted
        };
        Engine {
            policy,
            tuning: self.lifted_tuning(lifting, 0),
            // Coverage includes the reasons to give up, which only such code tells apart.
            explains: settings.explains || self.coverage.is_some(),
        }
    }

    /// Lifted code with every optimisation, and with no assertions, probes or explanations.
    fn lifted_as_users_get_it(&self) -> Engine {
        Engine {
            policy: Policy::Lifted,
            tuning: Tuning {
                coverage: None,
                left_out: LeftOut::default(),
                ..self.lifted_tuning(Lifting::default(), 0)
            },
            explains: false,
        }
    }

    fn cramped_lifted(&self) -> Engine {
        let settings = &self.trial.settings;
        let cramped = settings.cramped;
        let lifting = Lifting {
            inlined: cramped.inlined,
            unrolled: cramped.unrolled,
            most_tracked: cramped.most_tracked,
            most_clones: cramped.most_clones,
            small_store: cramped.small_store,
            deep_store: cramped.small_store,
            native_stack: CRAMPED_NATIVE_STACK,
            tape_bytes: cramped.tape_bytes,
            avoids_computed_jumps: false,
            checks_facts: settings.checks_facts,
        };
        Engine {
            policy: Policy::WhenHot,
            tuning: self.lifted_tuning(lifting, self.run_length / 3),
            explains: settings.explains,
        }
    }

    fn exact(&self) -> Engine {
        let mut tuning = self.exact_tuning();
        // A trial that leaves out inlining stands for `--no-inline`.
        if !tuning.left_out.allows(Optimisation::ExactInlining) {
            tuning.perform_every_call();
        }
        Engine {
            policy: Policy::Everything,
            tuning,
            explains: false,
        }
    }

    /// Passes between the interpreter and exact code every few steps, and recompiles often.
    fn eager_exact(&self) -> Engine {
        let eager = self.trial.settings.eager;
        let warm_up = match eager.hot_after {
            HotAfter::Steps(steps) => steps,
            HotAfter::QuarterOfTheRun => self.run_length / 4 + 1,
        };
        let tuning = Tuning {
            warm_up,
            slice: 12,
            grant: 0,
            pay_per_step: eager.pay_per_step,
            background: false,
            most_failed_guesses: 1,
            stack_budget: EAGER_NATIVE_STACK,
            unit_size: self.trial.unit_size,
            ..self.exact_tuning()
        };
        Engine {
            policy: Policy::WhenHot,
            tuning,
            explains: false,
        }
    }
}
