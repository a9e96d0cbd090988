//! The locale that other people's programs run in. It matters because Java cannot open a path that
//! its locale cannot spell.

use std::env;
use std::ffi::OsString;
use std::process::Command;
use std::sync::LazyLock;

/// The name of the user's locale for characters.
fn name() -> Option<OsString> {
    ["LC_ALL", "LC_CTYPE", "LANG"]
        .iter()
        .filter_map(env::var_os)
        .find(|name| !name.is_empty())
}

/// The name and value of a variable that gives a program UTF-8, if the user has chosen no locale.
pub fn fallback() -> Option<(&'static str, &'static str)> {
    let has_none = name().is_none_or(|name| name == "C" || name == "POSIX");
    (cfg!(target_os = "linux") && has_none).then_some(("LC_ALL", "C.UTF-8"))
}

/// The name of the user's locale, if that is not installed or does not use UTF-8.
pub fn non_utf8() -> Option<&'static str> {
    static NAME: LazyLock<Option<String>> = LazyLock::new(|| {
        if !cfg!(target_os = "linux") || fallback().is_some() {
            return None;
        }
        let name = name()?;
        let charmap = Command::new("locale").arg("charmap").output().ok()?;
        if charmap.stdout.starts_with(b"UTF-8") {
            return None;
        }
        Some(name.to_string_lossy().into_owned())
    });
    NAME.as_deref()
}
