//! Reads the fields of a request. A field that is missing, or has the wrong type, counts as empty,
//! zero or false.

use serde_json::Value;
use tam_frontend::{Format, Kind, LoadOptions, in_language, protocol_named};
use tam_inspect::Image;
use tam_inspect::playback::Goal;
use tam_machine::{CodeAddress, DataAddress, Word, WordSize};

use crate::languages;

/// The most words in a store. A tab has no room for what 32-bit words get on the command line.
pub const MAX_MEMORY: u32 = 1 << 20;

/// The answer to a request, or a message for the user.
pub type Answer = Result<Value, String>;

pub struct Request(Value);

fn format_named(name: &str) -> Option<Format> {
    Kind::formats().find(|&format| Kind::of(format).name() == name)
}

impl Request {
    pub fn parse(json: &[u8]) -> Result<Request, String> {
        serde_json::from_slice(json)
            .map(Request)
            .map_err(|error| error.to_string())
    }

    pub fn has(&self, key: &str) -> bool {
        !self.0[key].is_null()
    }

    pub fn string(&self, key: &str) -> &str {
        self.0[key].as_str().unwrap_or_default()
    }

    pub fn number(&self, key: &str) -> u64 {
        self.0[key].as_u64().unwrap_or_default()
    }

    pub fn flag(&self, key: &str) -> bool {
        self.0[key] == true
    }

    pub fn load_options(&self) -> LoadOptions {
        let mut options = LoadOptions::default();
        options.word = match self.number("word") {
            32 => WordSize::Bits32,
            _ => WordSize::Bits16,
        };
        options.format = format_named(self.string("format"));
        options.protocol = protocol_named(self.string("protocol")).unwrap_or_default();
        options
    }

    /// The options for the editor's text. The error has the mistakes in its language's file.
    pub fn source_options(&self) -> Result<LoadOptions, String> {
        let language = languages::read(self.string("languageName"), self.string("language"))?;
        Ok(in_language(self.load_options(), language))
    }

    /// Loads the editor's text. The error is a message for the user.
    pub fn program(&self) -> Result<Image, String> {
        let text = self.string("text").as_bytes();
        Image::load(self.string("name"), text, self.source_options()?)
            .map_err(|rejection| rejection.message)
    }

    /// Loads the object file, whose bytes follow the request. The error is a message for the user.
    pub fn object(&self, file: &[u8]) -> Result<Image, String> {
        let mut options = self.load_options();
        options.format = format_named(self.string("objectFormat"));
        Image::load(self.string("objectName"), file, options).map_err(|rejection| rejection.message)
    }

    /// The size of the store in which to run a program.
    pub fn memory(&self, program: &Image) -> u32 {
        let words = match self.0["memory"].as_u64() {
            Some(words) => u32::try_from(words).unwrap_or(MAX_MEMORY),
            None => program.config(None).memory,
        };
        words.min(MAX_MEMORY)
    }

    /// The goal of a search.
    pub fn goal(&self) -> Goal {
        let goal = &self.0["goal"];
        let as_word = |value: &Value| value.as_i64().map(|number| number as Word);
        match (goal["kind"].as_str(), as_word(&goal["word"])) {
            (Some("call"), _) => Goal::Call,
            (Some("write"), Some(word)) => Goal::Write(DataAddress(word)),
            _ => Goal::Place {
                addresses: goal["addresses"]
                    .as_array()
                    .map(|all| all.iter().filter_map(as_word).map(CodeAddress).collect()),
                depth: goal["depth"].as_i64(),
            },
        }
    }
}
