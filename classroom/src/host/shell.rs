//! Puts paths into a shell's script so that no file name can become part of the script.
//!
//! A teacher's script has *placeholders*, such as `{dir}`, and a student may choose the name that
//! one stands for. Pasting in a name such as `$(rm x)` would run it. So each path goes into a
//! variable of the environment, and the placeholder becomes a reference to that variable. The right
//! spelling of the reference depends on the quotes that are open, which a [`Reader`] follows:
//!
//! ```text
//! cc {dir}/a.c      becomes   cc "${TAM_DIR}"/a.c
//! cc '{dir}/a.c'    becomes   cc ''"${TAM_DIR}"'/a.c'
//! ```

use std::path::Path;

/// Placeholders, and the paths that they stand for.
pub type Places<'a> = [(&'a str, &'a Path)];

const SHELLS: [&str; 7] = ["sh", "bash", "dash", "zsh", "ksh", "ash", "mksh"];

/// The variable for a placeholder: `TAM_DIR` for `{dir}`. A bare `{}` stands for the object file.
fn variable(placeholder: &str) -> String {
    let name = placeholder.trim_matches(['{', '}']).to_uppercase();
    format!("TAM_{}", if name.is_empty() { "OBJ" } else { &name })
}

/// The variables, with their values, that a rewritten script needs in its environment.
pub fn variables<'a>(places: &Places<'a>) -> impl Iterator<Item = (String, &'a Path)> {
    places
        .iter()
        .map(|&(placeholder, path)| (variable(placeholder), path))
}

/// Whether the word that follows `before` is read as a script, as after `sh -c` or `eval`.
pub fn takes_script(before: &[String]) -> bool {
    let follows_shell = before
        .iter()
        .enumerate()
        .any(|(index, word)| is_shell(word) && are_options_with_c(&before[index + 1..]));
    let follows_builtin = before
        .first()
        .is_some_and(|word| word == "eval" || word == "trap");
    follows_shell || follows_builtin
}

fn is_shell(word: &str) -> bool {
    let stem = Path::new(word).file_stem();
    stem.is_some_and(|stem| SHELLS.iter().any(|shell| stem == *shell))
}

/// Whether all these words are a shell's own options, with `-c` among them. A shell's options end
/// at its first operand, so in `sh cc.sh -c` the `-c` belongs to `cc.sh`.
fn are_options_with_c(words: &[String]) -> bool {
    let mut words = words.iter();
    let mut has_c = false;
    while let Some(word) = words.next() {
        let Some(option) = word.strip_prefix(['-', '+']) else {
            return false;
        };
        let takes_value = if option.starts_with('-') {
            word == "--rcfile" || word == "--init-file"
        } else {
            has_c |= option.contains('c');
            option.ends_with(['o', 'O'])
        };
        if takes_value && words.next().is_none() {
            return false;
        }
    }
    has_c
}

/// Whether a script is one command, with no `&&`, wildcard or the like outside its quotes.
pub fn is_one_command(command: &str) -> bool {
    let is_special = |c: char| "&|<>*$`\n".contains(c) || (c == ';' && !cfg!(windows));
    let mut open_quote = None;
    for character in command.trim().chars() {
        match open_quote {
            Some(quote) if character == quote => open_quote = None,
            Some(_) => {}
            None if matches!(character, '"' | '\'') => open_quote = Some(character),
            None if is_special(character) => return false,
            None => {}
        }
    }
    true
}

/// Rewrites the script of a POSIX shell, so that each placeholder is a variable that expands to
/// part of one word.
pub fn by_variables(script: &str, places: &Places<'_>) -> String {
    let mut rest = script;
    let mut written = String::new();
    let mut reader = Reader::default();
    // The here-documents that this line has opened. Their text starts on the next line.
    let mut documents = Vec::new();
    while let Some(character) = rest.chars().next() {
        if reader.is_plain()
            && !reader.is_in_comment
            && !written.ends_with('<')
            && let Some(after) = rest.strip_prefix("<<")
            && let Some(document) = HereDocument::opened_by(after)
        {
            documents.push(document);
        }
        let place = places
            .iter()
            .find(|(placeholder, _)| rest.starts_with(placeholder));
        // `${dir}` is the script's own variable, and no placeholder.
        if let Some((placeholder, _)) = place
            && !written.ends_with('$')
        {
            written += &reader.reference(&variable(placeholder));
            // To the reader, the path is one ordinary character of a word.
            reader.read('_');
            rest = &rest[placeholder.len()..];
            continue;
        }
        let ends_line = character == '\n' && reader.is_plain();
        written.push(character);
        reader.read(character);
        rest = &rest[character.len_utf8()..];
        if ends_line {
            for document in documents.drain(..) {
                rest = document.copy(rest, places, &mut written);
            }
        }
    }
    written
}

/// Lines of a script that are text for a command, in which quotes mean nothing.
struct HereDocument {
    delimiter: String,
    /// Whether the delimiter is quoted, in which case the shell expands no variable in the text.
    is_literal: bool,
}

impl HereDocument {
    /// Reads the delimiter from the text that follows a `<<`.
    fn opened_by(rest: &str) -> Option<HereDocument> {
        let rest = rest.strip_prefix('-').unwrap_or(rest);
        let ends_word = |c: char| c.is_whitespace() || ";&|<>()".contains(c);
        let word = rest
            .trim_start_matches([' ', '\t'])
            .split(ends_word)
            .next()?;
        if word.is_empty() {
            return None;
        }
        let delimiter = word.replace(['\'', '"', '\\'], "");
        Some(HereDocument {
            is_literal: delimiter != word,
            delimiter,
        })
    }

    /// Copies the document from the start of `script` to `written`, with its placeholders replaced.
    /// Returns the rest of the script.
    fn copy<'s>(&self, mut script: &'s str, places: &Places<'_>, written: &mut String) -> &'s str {
        while let Some(line) = script.split_inclusive('\n').next() {
            script = &script[line.len()..];
            let mut filled = line.to_owned();
            for (placeholder, path) in places {
                filled = self.fill(&filled, placeholder, path);
            }
            *written += &filled;
            if line.trim_start_matches('\t').trim_end_matches('\n') == self.delimiter {
                break;
            }
        }
        script
    }

    /// Replaces one placeholder in a line of the document.
    fn fill(&self, line: &str, placeholder: &str, path: &Path) -> String {
        let value = match path.to_str() {
            // A name with a line end in it could close the document, and go on as the script.
            Some(path) if self.is_literal && !path.contains('\n') => path.to_owned(),
            _ => format!("${{{}}}", variable(placeholder)),
        };
        let own_variable = format!("${placeholder}");
        let pieces: Vec<_> = line
            .split(&own_variable)
            .map(|piece| piece.replace(placeholder, &value))
            .collect();
        pieces.join(&own_variable)
    }
}

/// As [`by_variables`], but for one placeholder in a script of Windows's `cmd`.
pub fn by_variables_of_cmd(script: &str, placeholder: &str) -> String {
    let script = script.replace(&format!("'{placeholder}'"), placeholder);
    let variable = variable(placeholder);
    let mut written = String::new();
    for (index, piece) in script.split(placeholder).enumerate() {
        if index > 0 {
            let is_in_quotes = written.matches('"').count() % 2 == 1;
            let quote = if is_in_quotes { "" } else { "\"" };
            written += &format!("{quote}%{variable}%{quote}");
        }
        written += piece;
    }
    written
}

/// The kind of quote that is open.
#[derive(Clone, Copy, Default, PartialEq)]
enum Quoting {
    #[default]
    None,
    Single,
    Double,
}

/// Follows a script far enough to know what quotes are open.
#[derive(Default)]
struct Reader {
    quoting: Quoting,
    /// Whether the last character was a backslash that applies to the next.
    is_escaped: bool,
    is_in_comment: bool,
    follows_dollar: bool,
    open_brackets: usize,
    /// The finished words of the current command, without their quotes.
    words: Vec<String>,
    /// The word that is being read.
    word: Option<String>,
    /// Reads the current word, if that is the script of another shell.
    script: Option<Box<Reader>>,
    /// The command substitution that is open, which takes every character until it closes.
    substitution: Option<Box<Substitution>>,
}

/// The inside of `$(...)` or of backquotes.
struct Substitution {
    closer: char,
    inside: Reader,
}

impl Substitution {
    fn until(closer: char) -> Box<Substitution> {
        Box::new(Substitution {
            closer,
            inside: Reader::default(),
        })
    }

    fn is_closed_by(&self, character: char) -> bool {
        character == self.closer && self.inside.open_brackets == 0 && self.inside.is_plain()
    }
}

impl Reader {
    /// Whether the next character has its meaning for the outermost shell.
    fn is_plain(&self) -> bool {
        self.quoting == Quoting::None && !self.is_escaped && self.substitution.is_none()
    }

    fn read(&mut self, character: char) {
        if let Some(substitution) = &mut self.substitution {
            if substitution.is_closed_by(character) {
                self.substitution = None;
            } else {
                substitution.inside.read(character);
            }
            return;
        }
        let follows_dollar = std::mem::take(&mut self.follows_dollar);
        if self.is_in_comment && character != '\n' {
            return;
        }
        if self.is_escaped {
            self.read_escaped(character);
            return;
        }
        match (self.quoting, character) {
            (Quoting::Single, '\'') | (Quoting::Double, '"') => self.quoting = Quoting::None,
            (Quoting::Single, _) => self.add_to_word(character),
            (_, '\\') => self.is_escaped = true,
            (_, '$') => self.follows_dollar = true,
            (_, '(') if follows_dollar => self.substitution = Some(Substitution::until(')')),
            (_, '`') => self.substitution = Some(Substitution::until('`')),
            (Quoting::Double, _) => self.add_to_word(character),
            (_, '\'') => self.quoting = Quoting::Single,
            (_, '"') => self.quoting = Quoting::Double,
            (_, '#') if self.word.is_none() => self.is_in_comment = true,
            (_, ' ' | '\t' | '<' | '>') => self.end_word(),
            (_, ';' | '&' | '|' | '\n' | '(' | ')') => self.end_command(character),
            _ => self.add_to_word(character),
        }
    }

    /// Reads the character after a backslash.
    fn read_escaped(&mut self, character: char) {
        self.is_escaped = false;
        // In double quotes, a backslash stands for itself before all but a few characters.
        if self.quoting == Quoting::Double && !"$`\"\\\n".contains(character) {
            self.add_to_word('\\');
        }
        if character != '\n' {
            self.add_to_word(character);
        }
    }

    fn add_to_word(&mut self, character: char) {
        self.word.get_or_insert_default().push(character);
        if let Some(script) = &mut self.script {
            script.read(character);
        }
    }

    /// Starts afresh after a separator, and remembers only how many brackets are open.
    fn end_command(&mut self, separator: char) {
        let open_brackets = match separator {
            '(' => self.open_brackets + 1,
            ')' => self.open_brackets.saturating_sub(1),
            _ => self.open_brackets,
        };
        *self = Reader {
            open_brackets,
            ..Reader::default()
        };
    }

    fn end_word(&mut self) {
        self.words.extend(self.word.take());
        self.script = takes_script(&self.words).then(Box::default);
    }

    /// The text to write at this point so that the innermost shell expands the variable. It closes
    /// any quote that is open, and opens it again afterwards.
    fn reference(&self, variable: &str) -> String {
        if let Some(substitution) = &self.substitution {
            return substitution.inside.reference(variable);
        }
        let unquoted = match &self.script {
            Some(script) => format!("'{}'", script.reference(variable).replace('\'', r"'\''")),
            None => format!("\"${{{variable}}}\""),
        };
        // A backslash before the placeholder would escape our quote, so it gets a line end to
        // swallow.
        let joined = if self.is_escaped { "\n" } else { "" };
        match self.quoting {
            Quoting::None => format!("{joined}{unquoted}"),
            Quoting::Single => format!("'{unquoted}'"),
            Quoting::Double => format!("{joined}\"{unquoted}\""),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(unix)]
    fn a_name_is_one_word_however_its_placeholder_is_quoted() {
        let name = "/team  1's \"$(a)\" `b` * \\;\n{dir}";
        let places = [("{dir}", Path::new(name))];
        for script in [
            "printf %s. {dir}/bin",
            "printf %s. \"{dir}/bin\"",
            "printf %s. \"{dir}\"/bin",
            "printf %s. '{dir}/bin'",
            "printf %s. \\{dir}/bin",
            "true # it's\nprintf %s. {dir}/bin",
            ": \\\" \"'\" && printf %s. {dir}/bin",
            "printf %s \"$(printf %s. {dir}/bin)\"",
            "printf %s \"$( (printf %s. \"{dir}/bin\") )\"",
            "printf %s \"`printf %s. {dir}/bin`\"",
            "dir=/bin; printf %s. {dir}${dir}",
            "sh -c 'printf %s. {dir}/bin'",
            "true && env sh -ec \"printf %s. '{dir}/bin'\"",
            "sh -c \"sh -c 'printf %s. \\\"{dir}/bin\\\"'\"",
            "sh -c 'printf %s. \"$0\"' {dir}/bin",
            "eval 'printf %s. {dir}/bin'",
            "sh -o nounset -c 'printf %s. {dir}/bin'",
            ": <<'END'\nit's\nEND\nprintf %s. {dir}/bin",
            "{ printf %s. \"$(cat)\"; } <<END\n{dir}/bin\nEND",
        ] {
            let mut shell = std::process::Command::new("sh");
            let ran = shell
                .args(["-c", &by_variables(script, &places)])
                .envs(variables(&places))
                .output();
            assert_eq!(
                String::from_utf8_lossy(&ran.unwrap().stdout),
                format!("{name}/bin."),
                "{script}"
            );
        }
    }

    #[test]
    fn the_options_of_a_script_are_not_the_shells() {
        for (words, is_script) in [
            ("sh cc.sh -src", false),
            ("bash cc.sh -c", false),
            ("bash -e cc.sh -c", false),
            ("sh -o", false),
            ("env bash --norc -ec", true),
            ("bash -c -o pipefail", true),
        ] {
            assert_eq!(
                takes_script(&words.split(' ').map(String::from).collect::<Vec<_>>()),
                is_script,
                "{words}"
            );
        }
    }

    #[test]
    fn cmd_gets_one_pair_of_quotes() {
        let script = by_variables_of_cmd(r#"rd "{dir}\bin" && cd {dir}"#, "{dir}");
        assert_eq!(script, r#"rd "%TAM_DIR%\bin" && cd "%TAM_DIR%""#);
    }
}
