//! Secrets that show what they are: tokens with a known prefix, private keys, and URLs' passwords.

use memchr::memmem;

use super::mark::{Found, Kind};
use super::values::{has, is_placeholder, is_random, run_end, window};

/// No token is shorter, which spares nearly every word the tables.
const SHORTEST: usize = 20;

/// Prefixes, with the fewest bytes that follow, and what those may be beside letters and digits.
#[rustfmt::skip]
const TOKENS: &[(&[&str], usize, &str)] = &[
    // GitHub, GitLab, Atlassian
    (&["ghp_", "gho_", "ghu_", "ghs_", "ghr_", "github_pat_"], 30, "_"),
    (&["glpat-", "gldt-", "glrt-", "glptt-", "glcbt-", "gloas-", "glagent-"], 20, "_-."),
    (&["glft-", "glimt-", "glsoat-", "glffct-", "glrtr-", "glwt-", "GR1348941"], 20, "_-."),
    (&["ATATT3", "ATCTT3", "ATBB", "BBDC-"], 24, "_-=+/"),
    // OpenAI, Anthropic and others after them; Groq, xAI, Hugging Face, Replicate, Perplexity,
    // NVIDIA, Tavily, Pinecone, LangSmith
    (&["sk-", "gsk_", "xai-", "hf_", "r8_", "pplx-", "nvapi-", "tvly-", "pcsk_", "lsv2_"], 28, "_-"),
    // AWS, Google, DigitalOcean, Alibaba, Databricks, Heroku, Netlify, Supabase, Tailscale
    (&["AKIA", "ASIA", "LTAI"], 16, ""),
    (&["AIza", "GOCSPX-", "dop_v1_", "doo_v1_", "dor_v1_", "dapi", "HRKU-", "nfp_"], 28, "_-"),
    (&["sbp_", "sb_secret_", "tskey-"], 20, "_-"),
    (&["ya29."], 30, "_-."),
    // Stripe, Standard Webhooks, Square, Shopify
    (&["sk_live_", "sk_test_", "rk_live_", "rk_test_", "whsec_"], 16, "+/="),
    (&["sq0atp-", "sq0csp-", "shpat_", "shpca_", "shppa_", "shpss_"], 22, "_-"),
    // Slack, SendGrid, Brevo, Notion, Linear, Figma, Postman
    (&["xoxb-", "xoxp-", "xoxa-", "xoxr-", "xoxs-", "xoxe-", "xoxc-", "xapp-"], 20, "-"),
    (&["SG."], 60, "_-."),
    (&["xkeysib-", "ntn_", "lin_api_", "figd_", "PMAK-"], 36, "_-"),
    // npm, PyPI, RubyGems, Docker
    (&["npm_", "rubygems_"], 36, ""),
    (&["pypi-Ag", "dckr_pat_", "dckr_oat_"], 24, "_-"),
    // Vault, Doppler, 1Password, Pulumi, Grafana, Sentry, New Relic, and our own collector
    (&["hvs.", "hvb.", "dp.pt.", "dp.st.", "dp.sa.", "dp.ct."], 24, "_-."),
    (&["ops_eyJ", "pul-", "glsa_", "glc_", "sntrys_", "sntryu_", "NRAK-", "aat_"], 27, "_-+/="),
    // Bedrock, Together, LlamaCloud, Cloudflare, Vercel, PlanetScale, PostHog, SonarQube
    (&["ABSK", "bedrock-api-key-"], 32, "+/="),
    (&["tgp_v1_", "llx-", "cfat_", "cfut_", "cfk_", "vcp_", "pscale_", "phx_", "squ_"], 36, "_-"),
    // Google's refresh tokens, Docker Swarm, Dynatrace, Artifactory, Clojars
    (&["1//0", "SWMTKN-1-", "dt0c01.", "AKCp", "cmVmdGtu", "CLOJARS_"], 50, "_-."),
    // Addresses that are their own credential
    (&["hooks.slack.com/services/", "discord.com/api/webhooks/"], 30, "_-/"),
    (&["discordapp.com/api/webhooks/"], 30, "_-/"),
];

/// A signed note's key, age's, and the base64 of the usual first lines of PEM.
const KEY_PREFIXES: &[&str] = &[
    "PRIVATE+KEY+",
    "AGE-SECRET-KEY-1",
    "LS0tLS1CRUdJTiBQUklWQVRFIEtFWS",
    "LS0tLS1CRUdJTiBSU0EgUFJJVkFURS",
    "LS0tLS1CRUdJTiBFQyBQUklWQVRFIE",
    "LS0tLS1CRUdJTiBPUEVOU1NIIFBSSV",
];

/// The token or key that starts with the word at `at`.
pub fn token(bytes: &[u8], at: usize) -> Option<Found> {
    let rest = &bytes[at..];
    if !rest.get(..SHORTEST)?.iter().all(u8::is_ascii_graphic) {
        return None;
    }
    let starts =
        |prefix: &&&str| prefix.as_bytes()[0] == rest[0] && rest.starts_with(prefix.as_bytes());
    let tail = |prefix: &str, fewest: usize, others: &str| {
        let fits = |byte: u8| byte.is_ascii_alphanumeric() || others.as_bytes().contains(&byte);
        let start = at + prefix.len();
        let seen = &bytes[start..run_end(window(bytes, start), start, fits)];
        (seen.len() >= fewest && is_generated(seen)).then(|| {
            let end = run_end(bytes, start, fits);
            at..end - bytes[..end].iter().rev().take_while(|byte| **byte == b'.').count()
        })
    };
    if let Some(prefix) = KEY_PREFIXES.iter().find(starts) {
        return Some((tail(prefix, 40, "+/=_-.:")?, Kind::PrivateKey));
    }
    let known = TOKENS.iter().find_map(|(prefixes, fewest, others)| {
        tail(prefixes.iter().find(starts)?, *fewest, others)
    });
    let end = known.map(|range| range.end).or_else(|| jwt(bytes, at)).or_else(|| bot(bytes, at))?;
    Some((at..end, Kind::Token))
}

/// Not `sk-learn-is-a-library-for-python-3` nor `ghp_xxxx…`: a long stretch is of mixed sorts.
fn is_generated(tail: &[u8]) -> bool {
    let is_mixed = |part: &[u8]| {
        let sorts = [u8::is_ascii_digit, u8::is_ascii_lowercase, u8::is_ascii_uppercase];
        sorts.into_iter().filter(|sort| has(part, sort)).count() > 1
    };
    // An AWS key's id can be all capitals.
    let is_key_id = tail.len() == 16 && tail.iter().any(|byte| *byte != tail[0]);
    is_key_id
        || is_random(tail)
        || tail.split(|byte| b"_-.".contains(byte)).any(|it| it.len() >= 10 && is_mixed(it))
}

fn is_base64url(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-')
}

/// RFC 7519: three parts, or five if it is encrypted, and the first is a JSON object.
fn jwt(bytes: &[u8], at: usize) -> Option<usize> {
    bytes[at..].strip_prefix(b"eyJ")?;
    let end = run_end(bytes, at, |byte| is_base64url(byte) || byte == b'.');
    let dots = bytes[at..end].iter().filter(|byte| **byte == b'.').count();
    let ends_sentence = dots > 2 && bytes[end - 1] == b'.';
    (dots >= 2).then_some(end - usize::from(ends_sentence))
}

/// Telegram's: the bot's number, a colon, and 35 characters.
fn bot(bytes: &[u8], at: usize) -> Option<usize> {
    let number = if bytes[at..].starts_with(b"bot") { at + 3 } else { at };
    let colon = run_end(bytes, number, |byte| byte.is_ascii_digit());
    bytes[colon..].strip_prefix(b":AA").filter(|_| colon - number >= 8)?;
    Some(run_end(bytes, colon + 1, is_base64url)).filter(|end| end - colon > 33)
}

/// The private keys in PEM (RFC 7468), even one whose end was cut off.
pub fn pem_keys(bytes: &[u8]) -> impl Iterator<Item = Found> {
    // Most texts are too short to hold one, or to be worth setting up a search.
    let starts = (bytes.len() > 60).then(|| memmem::find_iter(bytes, b"-----BEGIN "));
    starts.into_iter().flatten().filter_map(|at| pem(bytes, at))
}

fn pem(bytes: &[u8], at: usize) -> Option<Found> {
    const DASHES: &[u8] = b"-----";
    let label = at + DASHES.len();
    let label_end = |from| Some(from + memmem::find(&window(bytes, from)[from..], DASHES)?);
    let body = label_end(label)? + DASHES.len();
    memmem::find(&bytes[label..body], b"PRIVATE KEY")?;
    let next = memmem::find(&bytes[body..], DASHES).map_or(bytes.len(), |offset| body + offset);
    let is_base64 = |byte: u8| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte);
    // Between lines may stand headers, escapes, quotes or line numbers, but nothing long.
    let (mut end, mut cursor) = (body, body);
    while cursor < next && cursor - end < 160 {
        let run = run_end(&bytes[..next], cursor, is_base64);
        let is_last_line = end > body && cursor - end <= 2 && run == bytes.len();
        if run - cursor >= 32 || is_last_line {
            end = run;
        }
        cursor = run + 1;
    }
    if end > body && next - end < 160 && bytes[next..].starts_with(b"-----END") {
        end = label_end(next + DASHES.len()).map_or(next, |label| label + DASHES.len());
    }
    (end > body).then_some((at..end, Kind::PrivateKey))
}

/// The password in the URL whose `://` is at `at`, or a token that stands for the user.
pub fn url_password(bytes: &[u8], at: usize) -> Option<Found> {
    let slashes = [&b"://"[..], br":\/\/"].into_iter().find(|it| bytes[at..].starts_with(it))?;
    let start = at + slashes.len();
    let (mut colon, mut sign) = (None, None);
    for (position, &byte) in bytes.iter().enumerate().skip(start) {
        match byte {
            b':' if matches!(bytes.get(position + 1), Some(b'/' | b'\\')) => break,
            b':' => colon = colon.or(Some(position)),
            b'@' => sign = Some(position),
            b'[' if colon.is_none() => break,
            // People leave these unescaped in a password, so only a host or a port ends at one.
            b'/' | b'?' | b'#' | b',' | b'\'' => {
                let is_port = |colon: usize| {
                    matches!(bytes[colon + 1], b'$' | b'{' | b'<')
                        || run_end(bytes, colon + 1, |byte| byte.is_ascii_digit()) == position
                };
                if sign.is_some()
                    || colon.is_none_or(|colon| position - colon < 32 && is_port(colon))
                {
                    break;
                }
            }
            ..=b' ' | b'"' | b'\\' => break,
            _ => {}
        }
    }
    let sign = sign?;
    match colon.filter(|colon| *colon < sign) {
        Some(colon) if is_placeholder(&bytes[colon + 1..sign]) => None,
        Some(colon) => Some((colon + 1..sign, Kind::Password)),
        None => {
            let user = &bytes[start..sign];
            let is_token = user.len() >= 32 && user.iter().all(u8::is_ascii_alphanumeric);
            is_token.then_some((start..sign, Kind::Token))
        }
    }
}
