//! The locale that other people's programs run in. Java cannot open a path that its locale cannot spell.

use std::env;
use std::ffi::OsString;
use std::process::Command;
use std::sync::LazyLock;

fn name() -> Option<OsString> {
    ["LC_ALL", "LC_CTYPE", "LANG"]
        .iter()
        .filter_map(env::var_os)
        .find(|name| !name.is_empty())
}

/// The variable that gives a program a locale where the user has none.
pub fn fallback() -> Option<(&'static str, &'static str)> {
    let has_none = name().is_none_or(|name| name == "C" || name == "POSIX");
    (cfg!(target_os = "linux") && has_none).then_some(("LC_ALL", "C.UTF-8"))
}

/// The locale's name, if it is not installed or is not one of UTF-8.
pub fn narrow() -> Option<&'static str> {
    static NARROW: LazyLock<Option<String>> = LazyLock::new(|| {
        let name = name().filter(|_| cfg!(target_os = "linux") && fallback().is_none())?;
        let told = Command::new("locale").arg("charmap").output().ok()?;
        (!told.stdout.starts_with(b"UTF-8")).then(|| name.to_string_lossy().into_owned())
    });
    NARROW.as_deref()
}
