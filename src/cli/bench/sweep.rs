//! The values of `--sweep`.

use crate::cli::options::size;

/// The sizes that one item of `--sweep` stands for.
#[derive(Clone)]
pub struct Sizes(pub Vec<i64>);

/// Parses a number such as `5K` or `-1`, or a range such as `1000..100000`.
pub fn sizes(text: &str) -> Result<Sizes, &'static str> {
    let number = |text: &str| match text.parse() {
        Ok(number) => Ok(number),
        Err(_) => i64::try_from(size(text)?).map_err(|_| "this size is too large"),
    };
    if text.len() == "000".len() && text.starts_with('0') && !text.ends_with(char::is_alphabetic) {
        return Err("commas separate the sizes, so write a million as 1000000 or 1_000_000");
    }
    let Some((first, last)) = text.split_once("..") else {
        return Ok(Sizes(vec![number(text)?]));
    };
    let first = number(first)?;
    let last = number(last)?;
    if !(1..=last).contains(&first) {
        return Err("a range goes up by factors of ten, from 1 or more, as in 1000..100000");
    }
    let tenfold = std::iter::successors(Some(first), |size| size.checked_mul(10));
    Ok(Sizes(tenfold.take_while(|&size| size <= last).collect()))
}
