//! A trial as text, so that a disagreement can be saved and tried again.
//!
//! The text is the program's assembly, under two comments that hold the rest as JSON:
//!
//! ```text
//! ; trial {"word":16,"dialect":"Book","memory":1024,"input":"3 -7","max_steps":30000,...}
//! ; settings {"is_brief":true,"brief_run":{"engine":"EagerExact",...},"timer":"Off",...}
//! PUSH 1
//! ...
//! ```
//!
//! Without the second comment, the trial has the default settings.

use std::fmt::Debug;

use serde_json::{Value, json};
use tam_frontend::Translation;
use tam_frontend::assembly::Listing;
use tam_jit::LeftOut;
use tam_machine::{Code, Config, Dialect, WordSize, Year};

use super::load::assemble;
use super::settings::{BriefRun, Cramped, Eager, EngineKind, HotAfter, Settings, StepLimit, Timer};
use super::trial::Trial;

const TRIAL_MARK: &str = "; trial ";
const SETTINGS_MARK: &str = "; settings ";
const QUARTER_OF_THE_RUN: &str = "a quarter of the run";
const DIALECTS: [Dialect; 4] = [
    Dialect::Book,
    Dialect::Toulouse(Year::Y2020),
    Dialect::Toulouse(Year::Y2021),
    Dialect::Toulouse(Year::Y2022),
];

impl Trial {
    pub fn write(&self) -> String {
        let trial = json!({
            "word": if self.config.word == WordSize::Bits32 { 32 } else { 16 },
            "dialect": name_of(self.config.dialect),
            "literals": *self.code.literals,
            "memory": self.config.memory,
            "input": self.input,
            "max_steps": self.max_steps,
            "max_output": self.max_output,
            "cuts": self.cuts,
            "unit_size": self.unit_size,
            "is_for_lifting": self.is_for_lifting,
        });
        let settings = write_settings(&self.settings);
        let translation = Translation {
            code: self.code.to_vec(),
            dialect: self.code.dialect,
            ..Translation::default()
        };
        let listing = Listing::new(&translation, None);
        format!("{TRIAL_MARK}{trial}\n{SETTINGS_MARK}{settings}\n{listing}")
    }

    pub fn read(text: &str) -> Result<Trial, String> {
        let Some(trial) = marked_json(text, TRIAL_MARK)? else {
            return Err(format!("no line starts with `{TRIAL_MARK}`"));
        };
        let settings = match marked_json(text, SETTINGS_MARK)? {
            Some(settings) => read_settings(&settings)?,
            None => Settings::default(),
        };
        let word = match number(&trial, "word")? {
            32 => WordSize::Bits32,
            _ => WordSize::Bits16,
        };
        let dialect = variant(&trial, "dialect", &DIALECTS).unwrap_or_default();
        let literals: Vec<String> =
            serde_json::from_value(trial["literals"].clone()).unwrap_or_default();
        Ok(Trial {
            code: Code::new(&assemble(text, dialect)?, dialect, &literals),
            config: Config::for_dialect(dialect, word, Some(number(&trial, "memory")?)),
            input: trial["input"].as_str().unwrap_or_default().into(),
            max_steps: number(&trial, "max_steps")?,
            max_output: trial["max_output"].as_u64(),
            cuts: serde_json::from_value(trial["cuts"].clone()).map_err(|_| invalid("cuts"))?,
            unit_size: number(&trial, "unit_size")?,
            is_for_lifting: trial["is_for_lifting"] == true,
            time_limit: None,
            settings,
        })
    }
}

fn write_settings(settings: &Settings) -> Value {
    let Settings {
        brief_run,
        cramped,
        eager,
        ..
    } = settings;
    let hot_after = match eager.hot_after {
        HotAfter::Steps(steps) => json!(steps),
        HotAfter::QuarterOfTheRun => json!(QUARTER_OF_THE_RUN),
    };
    let left_out = settings.left_out.names();
    json!({
        "is_brief": settings.is_brief,
        "brief_run": {
            "engine": name_of(brief_run.engine),
            "prefers_no_limit": brief_run.prefers_no_limit,
            "step_limit": name_of(brief_run.step_limit),
        },
        "timer": name_of(settings.timer),
        "checks_facts": settings.checks_facts,
        "explains": settings.explains,
        "cramped": {
            "inlined": cramped.inlined,
            "unrolled": cramped.unrolled,
            "most_tracked": cramped.most_tracked,
            "most_clones": cramped.most_clones,
            "small_store": cramped.small_store,
            "tape_bytes": cramped.tape_bytes,
        },
        "eager": {
            "hot_after": hot_after,
            "pay_per_step": eager.pay_per_step,
        },
        "left_out": left_out,
    })
}

fn read_settings(settings: &Value) -> Result<Settings, String> {
    let brief_run = &settings["brief_run"];
    let cramped = &settings["cramped"];
    let eager = &settings["eager"];
    let hot_after = if eager["hot_after"] == QUARTER_OF_THE_RUN {
        HotAfter::QuarterOfTheRun
    } else {
        HotAfter::Steps(number(eager, "hot_after")?)
    };
    Ok(Settings {
        is_brief: flag(settings, "is_brief")?,
        brief_run: BriefRun {
            engine: variant(brief_run, "engine", &EngineKind::ALL)?,
            prefers_no_limit: flag(brief_run, "prefers_no_limit")?,
            step_limit: variant(brief_run, "step_limit", &StepLimit::ALL)?,
        },
        timer: variant(settings, "timer", &Timer::ALL)?,
        checks_facts: flag(settings, "checks_facts")?,
        explains: flag(settings, "explains")?,
        cramped: Cramped {
            inlined: number(cramped, "inlined")?,
            unrolled: number(cramped, "unrolled")?,
            most_tracked: number(cramped, "most_tracked")?,
            most_clones: number(cramped, "most_clones")?,
            small_store: number(cramped, "small_store")?,
            tape_bytes: number(cramped, "tape_bytes")?,
        },
        eager: Eager {
            hot_after,
            pay_per_step: number(eager, "pay_per_step")?,
        },
        left_out: read_left_out(&settings["left_out"])?,
    })
}

fn read_left_out(names: &Value) -> Result<LeftOut, String> {
    let names = names.as_array().ok_or_else(|| invalid("left_out"))?;
    let names = names.iter().map(|name| name.as_str().unwrap_or_default());
    LeftOut::from_names(names).map_err(|name| format!("no optimisation is called {name:?}"))
}

/// The JSON on the first line that starts with `mark`, if there is such a line.
fn marked_json(text: &str, mark: &str) -> Result<Option<Value>, String> {
    let Some(line) = text.lines().find_map(|line| line.strip_prefix(mark)) else {
        return Ok(None);
    };
    serde_json::from_str(line)
        .map(Some)
        .map_err(|error| format!("the line that starts with `{mark}`: {error}"))
}

/// A variant of an enum is saved under its name in the source.
fn name_of(variant: impl Debug) -> String {
    format!("{variant:?}")
}

fn variant<T: Copy + Debug>(object: &Value, field: &str, variants: &[T]) -> Result<T, String> {
    let named = variants
        .iter()
        .find(|variant| object[field] == name_of(variant));
    named.copied().ok_or_else(|| invalid(field))
}

fn number<T: TryFrom<u64>>(object: &Value, field: &str) -> Result<T, String> {
    let number = object[field].as_u64().ok_or_else(|| invalid(field))?;
    T::try_from(number).map_err(|_| invalid(field))
}

fn flag(object: &Value, field: &str) -> Result<bool, String> {
    object[field].as_bool().ok_or_else(|| invalid(field))
}

fn invalid(field: &str) -> String {
    format!("the trial has no valid `{field}`")
}
