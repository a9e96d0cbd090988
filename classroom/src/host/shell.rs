//! Paths reach a shell's script in variables, so that no name can become part of the script.

use std::path::Path;

/// Placeholders, and the paths that they stand for.
pub type Places<'a> = [(&'a str, &'a Path)];

const SHELLS: [&str; 7] = ["sh", "bash", "dash", "zsh", "ksh", "ash", "mksh"];

/// `{dir}` is in `TAM_DIR`.
fn variable(placeholder: &str) -> String {
    let name = placeholder.trim_matches(['{', '}']).to_uppercase();
    format!("TAM_{}", if name.is_empty() { "OBJ" } else { &name })
}

pub fn variables<'a>(places: &Places<'a>) -> impl Iterator<Item = (String, &'a Path)> {
    places
        .iter()
        .map(|&(placeholder, path)| (variable(placeholder), path))
}

/// Whether the word after these is read as a script, as after `sh -c`.
pub fn takes_script(before: &[String]) -> bool {
    let is_shell = |word: &String| {
        Path::new(word)
            .file_stem()
            .is_some_and(|stem| SHELLS.iter().any(|each| stem == *each))
    };
    let mut shells = (0..before.len()).filter(|&index| is_shell(&before[index]));
    shells.any(|shell| are_options_with_c(&before[shell + 1..]))
        || before
            .first()
            .is_some_and(|word| word == "eval" || word == "trap")
}

/// A shell's own options end at its first operand. What follows the name of a script is the script's.
fn are_options_with_c(words: &[String]) -> bool {
    let (mut words, mut has_c) = (words.iter(), false);
    while let Some(word) = words.next() {
        let letters = word
            .strip_prefix(['-', '+'])
            .filter(|letters| !letters.starts_with('-'));
        let takes_value = letters.is_some_and(|letters| letters.ends_with(['o', 'O']))
            || ["--rcfile", "--init-file"].contains(&&**word);
        if !word.starts_with(['-', '+']) || (takes_value && words.next().is_none()) {
            return false;
        }
        has_c |= letters.is_some_and(|letters| letters.contains('c'));
    }
    has_c
}

/// Whether a script is one command, with no `&&`, wildcard or the like outside its quotes.
pub fn is_one_command(command: &str) -> bool {
    let mut open = None;
    !command.trim().chars().any(|character| {
        match (open, character) {
            (None, '"' | '\'') => open = Some(character),
            _ if open == Some(character) => open = None,
            _ => {}
        }
        open.is_none() && ("&|<>*$`\n".contains(character) || (character == ';' && !cfg!(windows)))
    })
}

/// The script of a POSIX shell, with each placeholder as a variable that expands to part of one word.
pub fn by_variables(mut script: &str, places: &Places<'_>) -> String {
    let (mut written, mut reader, mut documents) = (String::new(), Reader::default(), Vec::new());
    while let Some(character) = script.chars().next() {
        let place = places
            .iter()
            .find(|(placeholder, _)| script.starts_with(placeholder));
        if reader.is_plain()
            && !reader.is_in_comment
            && script.starts_with("<<")
            && !written.ends_with('<')
        {
            documents.extend(HereDocument::opened_by(&script[2..]));
        }
        if reader.is_plain() && character == '\n' && !documents.is_empty() {
            written.push(character);
            reader.read(character);
            script = documents.drain(..).fold(&script[1..], |rest, document| {
                document.copy(rest, places, &mut written)
            });
            continue;
        }
        // `${dir}` is the script's own variable.
        if let Some((placeholder, _)) = place.filter(|_| !written.ends_with('$')) {
            written += &reader.reference(&variable(placeholder));
            reader.read('_');
            script = &script[placeholder.len()..];
        } else {
            written.push(character);
            reader.read(character);
            script = &script[character.len_utf8()..];
        }
    }
    written
}

/// Lines of a script that are text for a command, in which quotes mean nothing.
struct HereDocument {
    delimiter: String,
    /// Its delimiter is quoted, so it expands no variable.
    is_literal: bool,
}

impl HereDocument {
    /// From what follows a `<<`.
    fn opened_by(rest: &str) -> Option<HereDocument> {
        let word = rest
            .strip_prefix('-')
            .unwrap_or(rest)
            .trim_start_matches([' ', '\t']);
        let word = word
            .split(|c: char| c.is_whitespace() || ";&|<>()".contains(c))
            .next()?;
        let delimiter = word.replace(['\'', '"', '\\'], "");
        (!word.is_empty()).then(|| HereDocument {
            is_literal: delimiter != word,
            delimiter,
        })
    }

    /// Gives the script after its last line.
    fn copy<'s>(&self, mut script: &'s str, places: &Places<'_>, written: &mut String) -> &'s str {
        while let Some(line) = script.split_inclusive('\n').next() {
            script = &script[line.len()..];
            *written += &places
                .iter()
                .fold(line.to_owned(), |line, (placeholder, path)| {
                    // A name with a line end in it could close the document, and go on as the script.
                    let value = match path
                        .to_str()
                        .filter(|path| self.is_literal && !path.contains('\n'))
                    {
                        Some(path) => path.to_owned(),
                        None => format!("${{{}}}", variable(placeholder)),
                    };
                    let own = format!("${placeholder}");
                    line.split(&own)
                        .map(|piece| piece.replace(placeholder, &value))
                        .collect::<Vec<_>>()
                        .join(&own)
                });
            if line.trim_start_matches('\t').trim_end_matches('\n') == self.delimiter {
                break;
            }
        }
        script
    }
}

/// As [`by_variables`], for `cmd`.
pub fn by_variables_of_cmd(script: &str, placeholder: &str) -> String {
    let script = script.replace(&format!("'{placeholder}'"), placeholder);
    let (mut written, variable) = (String::new(), variable(placeholder));
    for (index, piece) in script.split(placeholder).enumerate() {
        let quote = if written.matches('"').count() % 2 == 0 {
            "\""
        } else {
            ""
        };
        written += &if index == 0 {
            piece.into()
        } else {
            format!("{quote}%{variable}%{quote}{piece}")
        };
    }
    written
}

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
    is_escaped: bool,
    is_in_comment: bool,
    follows_dollar: bool,
    open_brackets: usize,
    /// Of the current command, without their quotes.
    words: Vec<String>,
    word: Option<String>,
    /// Reads the current word, if that is the script of another shell.
    script: Option<Box<Reader>>,
    /// Reads the inside of `$(...)` or of backquotes, up to this character.
    substitution: Option<(char, Box<Reader>)>,
}

impl Reader {
    /// Whether the next character has its meaning for the outermost shell.
    fn is_plain(&self) -> bool {
        self.quoting == Quoting::None && !self.is_escaped && self.substitution.is_none()
    }

    fn read(&mut self, character: char) {
        if let Some((closer, inside)) = &mut self.substitution {
            let is_outermost = inside.open_brackets == 0 && inside.substitution.is_none();
            if character == *closer
                && is_outermost
                && inside.quoting == Quoting::None
                && !inside.is_escaped
            {
                self.substitution = None;
            } else {
                inside.read(character);
            }
            return;
        }
        let follows_dollar = std::mem::take(&mut self.follows_dollar);
        match (self.quoting, character) {
            _ if self.is_in_comment && character != '\n' => {}
            _ if std::mem::take(&mut self.is_escaped) => {
                if self.quoting == Quoting::Double && !"$`\"\\\n".contains(character) {
                    self.take('\\');
                }
                if character != '\n' {
                    self.take(character);
                }
            }
            (Quoting::Single, '\'') | (Quoting::Double, '"') => self.quoting = Quoting::None,
            (Quoting::Single, _) => self.take(character),
            (_, '\\') => self.is_escaped = true,
            (_, '$') => self.follows_dollar = true,
            (_, '(') if follows_dollar => self.substitution = Some((')', Box::default())),
            (_, '`') => self.substitution = Some(('`', Box::default())),
            (Quoting::Double, _) => self.take(character),
            (_, '\'') => self.quoting = Quoting::Single,
            (_, '"') => self.quoting = Quoting::Double,
            (_, '#') if self.word.is_none() => self.is_in_comment = true,
            (_, ' ' | '\t' | '<' | '>') => self.end_word(),
            (_, ';' | '&' | '|' | '\n' | '(' | ')') => {
                let opened = self.open_brackets + usize::from(character == '(');
                *self = Reader {
                    open_brackets: opened.saturating_sub((character == ')').into()),
                    ..Reader::default()
                };
            }
            _ => self.take(character),
        }
    }

    fn take(&mut self, character: char) {
        self.word.get_or_insert_default().push(character);
        if let Some(script) = &mut self.script {
            script.read(character);
        }
    }

    fn end_word(&mut self) {
        self.words.extend(self.word.take());
        self.script = takes_script(&self.words).then(Box::default);
    }

    /// What to write here, for the innermost shell to expand the variable.
    fn reference(&self, variable: &str) -> String {
        if let Some((_, inside)) = &self.substitution {
            return inside.reference(variable);
        }
        let unquoted = match &self.script {
            Some(script) => format!("'{}'", script.reference(variable).replace('\'', r"'\''")),
            None => format!("\"${{{variable}}}\""),
        };
        // A backslash before the placeholder joins this line end instead.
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
        let name = "/Lee  Chen's \"$(a)\" `b` * \\;\n{dir}";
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
            "head -c -1 <<END; printf .\n{dir}/bin\nEND",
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
