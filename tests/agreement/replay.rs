//! A trial as text: assembly, under a comment that holds its settings.

use serde_json::{Value, json};
use tam_frontend::Translation;
use tam_frontend::assembly::Listing;
use tam_machine::{Code, Config, Dialect, WordSize, Year};

use crate::harness::{Trial, assemble};

const MARK: &str = "; trial ";

impl Trial {
    pub fn write(&self) -> String {
        let settings = json!({
            "word": if self.config.word == WordSize::Bits32 { 32 } else { 16 },
            "dialect": format!("{:?}", self.config.dialect),
            "literals": *self.code.literals,
            "memory": self.config.memory,
            "input": self.input,
            "max_steps": self.max_steps,
            "max_output": self.max_output,
            "cuts": self.cuts,
            "unit_size": self.unit_size,
            "is_brief": self.is_brief,
            "is_for_lifting": self.is_for_lifting,
        });
        let translation = Translation {
            code: self.code.to_vec(),
            dialect: self.code.dialect,
            ..Translation::default()
        };
        format!("{MARK}{settings}\n{}", Listing::new(&translation, None))
    }

    pub fn read(text: &str) -> Result<Trial, String> {
        let line = text.lines().find_map(|line| line.strip_prefix(MARK));
        let settings: Value =
            serde_json::from_str(line.ok_or(format!("no line starts with `{MARK}`"))?)
                .map_err(|error| format!("the trial's settings: {error}"))?;
        let number = |name: &str| {
            settings[name]
                .as_u64()
                .ok_or(format!("the trial has no `{name}`"))
        };
        let word = if number("word")? == 32 {
            WordSize::Bits32
        } else {
            WordSize::Bits16
        };
        let cuts = settings["cuts"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_u64);
        let mut dialects = [Year::Y2020, Year::Y2021, Year::Y2022]
            .map(Dialect::Toulouse)
            .into_iter();
        let dialect = dialects
            .find(|each| settings["dialect"] == format!("{each:?}"))
            .unwrap_or_default();
        let literals: Vec<String> =
            serde_json::from_value(settings["literals"].clone()).unwrap_or_default();
        Ok(Trial {
            code: Code::new(&assemble(text, dialect)?, dialect, &literals),
            config: Config::of(dialect, word, Some(number("memory")? as u32)),
            input: settings["input"].as_str().unwrap_or_default().into(),
            max_steps: number("max_steps")?,
            max_output: number("max_output").ok(),
            cuts: cuts.map(|cut| cut as u8).collect(),
            unit_size: number("unit_size")? as u32,
            is_brief: settings["is_brief"] == true,
            is_for_lifting: settings["is_for_lifting"] == true,
            time_limit: None,
        })
    }
}
