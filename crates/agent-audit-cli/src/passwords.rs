//! A URL or a token that is given in the wrong place gets quoted, and its secret must not be.

use audit_collector::NewToken;

/// Fewer than a token has, as one that was cut short is still worth hiding.
const TOKEN_DIGITS: usize = 32;

/// `message`, with each argument that may hold a password or a token replaced.
pub fn hidden(message: String) -> String {
    let arguments = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    arguments.fold(message, |message, word| {
        let secrets = with_password(&word).into_iter().chain(token_digits(&word));
        secrets.fold(message, |message, secret| message.replace(secret, "[hidden]"))
    })
}

fn with_password(word: &str) -> Option<&str> {
    let rest = word.split_once(":/").map(|(_, rest)| rest.trim_start_matches('/'));
    let has_login = |rest: &&str| rest.rsplit_once('@').is_some_and(|(who, _)| who.contains(':'));
    let has_parameter = |text: &&str| text.to_ascii_lowercase().contains("password=");
    rest.filter(|rest| has_login(rest) || has_parameter(rest)).or(Some(word).filter(has_parameter))
}

fn token_digits(word: &str) -> Option<&str> {
    let rest = word.split_once(NewToken::PREFIX)?.1;
    rest.split(|it: char| !it.is_ascii_hexdigit()).next().filter(|it| it.len() >= TOKEN_DIGITS)
}

#[cfg(test)]
mod tests {
    use super::with_password;

    #[test]
    fn a_seeded_password_is_always_within_what_is_hidden() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut noise = || {
            String::from_iter(
                (0..random.usize(..4))
                    .filter_map(|_| random.choice([':', '/', '@', '?', '=', '&', 'é'])),
            )
        };
        for _ in 0..20_000 {
            let password = format!("{}hunter2{}", noise(), noise());
            for url in [
                format!("postgres://ann{}:{password}@host/{}", noise(), noise()),
                format!("postgres://{}?password={password}", noise()),
            ] {
                assert!(with_password(&url).is_some_and(|it| it.contains(&password)), "{url}");
            }
        }
    }
}
