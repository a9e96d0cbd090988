//! A case that must be rejected: its legal twin, and the rule that it breaks.

use tam_engine::Program;
use tam_generate::{Case, Expectation};
use tam_machine::text;

use super::trial::Trial;
use crate::host::files;
use crate::host::process::{Ending, Obstacle};
use crate::suite::toolchain::compiler::Compiler;
use crate::suite::verdict::Expected;

impl Trial<'_> {
    /// Why a compiler does not accept the case's twin, or `None` if it does or there is no twin.
    /// With no `compiler`, our own is asked.
    pub(super) fn objection_to_twin(
        &self,
        compiler: Option<&Compiler<'_>>,
        expected: &Expected,
    ) -> Result<Option<String>, Obstacle> {
        let Some(twin) = &expected.twin else {
            return Ok(None);
        };
        // The twin has the program's name, so that a compiler can tell them only by their text.
        let name = self.subject.file_name();
        let objection = match compiler {
            Some(compiler) => compiler.objection(&name, twin)?,
            None => Program::load(&name, twin.as_bytes(), self.tools.rules.loading)
                .err()
                .map(|errors| errors.to_string()),
        };
        Ok(objection.map(|objection| {
            format!("on the twin, which is the program without its mistake: {objection}")
        }))
    }

    /// Whether a source has no syntax error, and breaks a rule of scope or type.
    pub(super) fn breaks_a_rule(&self, source: &str) -> bool {
        self.checked(source.into())
            .is_some_and(|case| case.rule().is_some())
    }

    /// What our own compiler says of a source. One that is legal gives `None`.
    fn checked(&self, source: String) -> Option<Case> {
        Case::new(source, String::new(), self.tools.rules.evaluation(0)).ok()
    }

    /// Says that someone else's compiler has accepted the program, and why it should not have.
    pub(super) fn describe_acceptance(&self) -> Option<String> {
        let ending = self.prepared.compilation.as_ref()?.ending;
        let mut lines = vec!["the compiler accepted this wrong program, and wrote code".to_owned()];
        if ending != Ending::Exited(0) {
            lines[0] += &format!(
                ", though it ended with {ending}; if it did report an error, give `--rejection` a pattern for that"
            );
        }
        lines.extend(self.broken_rule());
        Some(lines.join("\n"))
    }

    /// What is wrong with the case's program, in the words of the reference or of our own compiler.
    fn broken_rule(&self) -> Option<String> {
        if let Some(reference) = self.tools.reference.filter(|each| each.is_given()) {
            let prepared = reference.compiled(self.subject).ok()?;
            prepared.refusal(&self.tools.rules.leniency, None)?;
            return Some(format!("the reference says: {}", prepared.first_error()?));
        }
        if !self.subject.has_extension("tri") {
            return None;
        }
        let source = text::decode_owned(files::read_program(&self.subject.program).ok()?);
        let case = self.checked(source)?;
        let Expectation::Rejected { rule, message, .. } = case.expectation else {
            return None;
        };
        Some(match rule {
            Some(rule) => format!("the rule: {}; here, {message}", rule.statement()),
            None => format!(
                "in {} it has a syntax error: {message}",
                self.tools.rules.language_name()
            ),
        })
    }
}
