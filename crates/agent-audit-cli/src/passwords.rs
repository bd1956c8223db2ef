//! A URL that is given in the wrong place gets quoted, and its password must not be.

/// `message`, with each argument that may hold a password replaced.
pub fn hidden(message: String) -> String {
    let arguments = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    arguments.fold(message, |message, word| match word.split_once("://") {
        Some((_, rest)) if has_password(rest) => message.replace(rest, "[hidden]"),
        _ => message,
    })
}

fn has_password(rest: &str) -> bool {
    rest.contains("password=")
        || rest.rsplit_once('@').is_some_and(|(login, _)| login.contains(':'))
}
