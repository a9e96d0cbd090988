//! The language files that come with `tam`, for the extensions that courses add most often.

/// A language file that is known by its name.
pub struct Shipped {
    pub name: &'static str,
    pub text: &'static str,
}

macro_rules! shipped {
    ($($name:literal),*) => {
        &[$(Shipped { name: $name, text: include_str!(concat!("../../languages/", $name, ".toml")) }),*]
    };
}

pub const ALL: &[Shipped] = shipped![
    "repeat",
    "do-while",
    "for",
    "for-variable",
    "case",
    "initialised-variables",
    "rec",
    "private",
    "closed"
];

pub fn named(name: &str) -> Option<&'static Shipped> {
    ALL.iter().find(|shipped| shipped.name == name)
}

impl Shipped {
    /// The comment on the file's first line.
    pub fn summary(&self) -> &'static str {
        let first_line = self.text.lines().next().unwrap_or_default();
        first_line.trim_start_matches("# ")
    }
}

/// The text of a language file that includes the shipped ones in a list such as `repeat,for`. Any
/// other list gives `None`.
pub fn including(list: &str) -> Option<String> {
    let quoted = |name| named(name).map(|shipped| format!("\"{}\"", shipped.name));
    let names: Option<Vec<_>> = list.split(',').map(str::trim).map(quoted).collect();
    Some(format!("include = [{}]\n", names?.join(", ")))
}
