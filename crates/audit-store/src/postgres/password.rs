//! PostgreSQL's password file: `host:port:database:user:password` on each line.

use std::path::Path;

use audit_core::decode_text;
use zeroize::Zeroizing;

use crate::directory::disk;
use crate::directory::small_files::shown;
use crate::read_small_file;

/// The password of the first line that fits. The error says why the file was passed over.
pub(super) fn look_up(path: &Path, wanted: [&str; 4]) -> Result<Option<Zeroizing<String>>, String> {
    let passed_over = |why: &str| format!("the password file {} {why}", shown(path));
    if disk::is_open_to_others(path) {
        return Err(passed_over("was not used, as others may read it; give it mode 0600"));
    }
    let bytes = read_small_file(path).map_err(|error| error.to_string())?;
    let bytes = Zeroizing::new(bytes.ok_or_else(|| passed_over("does not exist"))?);
    let text = decode_text(&bytes).map_err(|_| passed_over("is not text"))?;
    let mut lines = text.lines().filter(|line| !line.starts_with('#'));
    Ok(lines.find_map(|line| password_for(line, wanted)))
}

fn password_for(mut line: &str, wanted: [&str; 4]) -> Option<Zeroizing<String>> {
    for value in wanted {
        let (is_any, (found, rest)) = (line.starts_with("*:"), field(line));
        line = rest.filter(|_| is_any || *found == value)?;
    }
    Some(field(line).0)
}

/// The text up to a colon that is not escaped, and what follows that colon.
fn field(text: &str) -> (Zeroizing<String>, Option<&str>) {
    let (mut value, mut rest) = (Zeroizing::new(String::with_capacity(text.len())), text.chars());
    while let Some(next) = rest.next() {
        match next {
            ':' => return (value, Some(rest.as_str())),
            '\\' => value.push(rest.next().unwrap_or('\\')),
            other => value.push(other),
        }
    }
    (value, None)
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::password_for;

    #[test]
    fn seeded_lines_give_their_password_only_for_their_own_server() {
        let mut random = Rng::with_seed(1);
        let mut word = || -> String {
            (0..random.usize(..4))
                .filter_map(|_| random.choice([':', '\\', '*', 'a', 'é']))
                .collect()
        };
        for _ in 0..20_000 {
            let (fields, other) = ([(); 5].map(|()| word()), word());
            let escape =
                |it: &String| it.replace('\\', r"\\").replace(':', r"\:").replace('*', r"\*");
            let line = fields.each_ref().map(escape).join(":");
            let [host, port, database, user, password] = fields.each_ref().map(String::as_str);
            let found = |line: &str, user| password_for(line, [host, port, database, user]);
            assert_eq!(*found(&line, user).unwrap(), password, "{line}");
            assert_eq!(found(&line, &other).is_some(), other == user, "{line}");
            assert!(found(&format!("*:*:*:*:{}", fields.concat()), &other).is_some());
        }
    }
}
