//! What the URL and the `PG*` variables say, with libpq's names and defaults.

use std::path::{Path, PathBuf};
use std::time::Duration;

use audit_core::Printable;
use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, TargetSessionAttrs};
use zeroize::Zeroizing;

use super::tls::{Mode, Tls};
use super::url;

/// Each parameter, and the variable that stands in for it.
const PARAMETERS: [(&str, &str); 17] = [
    ("host", "PGHOST"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslcrl", "PGSSLCRL"),
    ("schema", ""),
];
const SOCKET_FOLDER: &str = "/var/run/postgresql";
const MAX_NAME_BYTES: usize = 63;

pub(super) struct Settings {
    pub location: String,
    pub schema: String,
    /// Tried in order. A host that begins with `/` is a socket's folder.
    pub servers: Vec<(String, u16)>,
    /// All but the server, the password and TLS.
    pub common: Config,
    pub connect_timeout: Duration,
    pub password: Option<Zeroizing<String>>,
    pub password_file: Option<PathBuf>,
    pub tls: Tls,
}

impl Settings {
    pub fn new(text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let entry = |name: &str| PARAMETERS.iter().find(|(known, _)| *known == name);
        let url = url::parse(text, |name| entry(name).is_some())?;
        let get = |name: &str| {
            let stand_in = entry(name).map(|(_, name)| *name).filter(|name| !name.is_empty());
            url.parameters.get(name).cloned().or_else(|| variable(stand_in?))
        };
        let home = variable("HOME").map(PathBuf::from).or_else(std::env::home_dir);
        let file = |name, usual: &str| {
            let usual = || Some(home.as_ref()?.join(usual)).filter(|path| path.exists());
            get(name).map(PathBuf::from).or_else(usual)
        };
        let servers = servers(&get("host").unwrap_or_default(), &get("port").unwrap_or_default())?;
        let seconds = get("connect_timeout").map_or(Ok(10), |text| text.parse::<u32>());
        let seconds = seconds.map_err(|_| "connect_timeout must be a number of seconds")?;
        // For libpq, zero is for ever.
        let seconds = if seconds == 0 { u32::MAX } else { seconds };
        let schema = get("schema").or_else(|| first_in_search_path(&get("options")?));
        let schema = schema.unwrap_or_else(|| "agent_audit".to_owned());
        if schema.len() > MAX_NAME_BYTES {
            return Err(format!("a schema's name has at most {MAX_NAME_BYTES} bytes"));
        }
        let roots = file("sslrootcert", ".postgresql/root.crt");
        Ok(Self {
            location: Printable::new(&url.without_password).to_string(),
            schema,
            common: common(&get, servers.len())?,
            servers,
            connect_timeout: Duration::from_secs(seconds.into()),
            password: get("password").map(Zeroizing::new),
            password_file: file("passfile", ".pgpass"),
            tls: Tls {
                mode: Mode::new(get("sslmode").as_deref(), roots.as_deref())?,
                roots,
                revocations: file("sslcrl", ".postgresql/root.crl"),
                certificate: file("sslcert", ".postgresql/postgresql.crt"),
                key: file("sslkey", ".postgresql/postgresql.key"),
            },
        })
    }
}

fn common(get: &dyn Fn(&str) -> Option<String>, servers: usize) -> Result<Config, String> {
    let mut config = Config::new();
    let user = get("user").or_else(|| whoami::username().ok()).ok_or("it must name a user")?;
    config.dbname(get("dbname").unwrap_or_else(|| user.clone())).user(user);
    config.application_name(get("application_name").unwrap_or_else(|| "agent-audit".to_owned()));
    get("options").map(|options| config.options(options));
    config.target_session_attrs(match get("target_session_attrs").as_deref() {
        // A checkpoint from one server and entries from a standby that lags would look like damage.
        None if servers > 1 => TargetSessionAttrs::ReadWrite,
        None | Some("any") => TargetSessionAttrs::Any,
        Some("read-write" | "primary") => TargetSessionAttrs::ReadWrite,
        Some("read-only" | "standby") => TargetSessionAttrs::ReadOnly,
        Some(_) => return Err("target_session_attrs must be any, read-write or read-only".into()),
    });
    config.channel_binding(match get("channel_binding").as_deref() {
        None | Some("prefer") => ChannelBinding::Prefer,
        Some("require") => ChannelBinding::Require,
        Some("disable") => ChannelBinding::Disable,
        Some(_) => return Err("channel_binding must be disable, prefer or require".into()),
    });
    Ok(config)
}

fn servers(hosts: &str, ports: &str) -> Result<Vec<(String, u16)>, String> {
    let port = |text: &str| if text.is_empty() { Ok(5432) } else { text.parse() };
    let ports: Result<Vec<u16>, _> = ports.split(',').map(port).collect();
    let ports = ports.map_err(|_| "a port is not a number")?;
    let usual = if Path::new(SOCKET_FOLDER).is_dir() { SOCKET_FOLDER } else { "/tmp" };
    let hosts =
        Vec::from_iter(hosts.split(',').map(|host| if host.is_empty() { usual } else { host }));
    if ports.len() != 1 && ports.len() != hosts.len() {
        return Err("it must have one port, or one for each host".to_owned());
    }
    Ok(hosts.into_iter().map(str::to_owned).zip(ports.into_iter().cycle()).collect())
}

/// Whoever sets a search path expects the tables to be there.
fn first_in_search_path(options: &str) -> Option<String> {
    let path = options.rsplit_once("search_path=")?.1.split_whitespace().next()?;
    let name = path.split(',').find(|name| !name.is_empty() && !name.contains("$user"))?;
    let quoted = name.strip_prefix('"').and_then(|name| name.strip_suffix('"'));
    Some(quoted.map_or_else(|| name.to_ascii_lowercase(), str::to_owned))
}

#[cfg(test)]
mod tests {
    use super::Settings;

    fn read(url: &str) -> Result<Settings, String> {
        let variables = [("PGPORT", "7"), ("PGPASSWORD", "from-variable"), ("HOME", "/absent")];
        Settings::new(url, |name| variables.iter().find(|v| v.0 == name).map(|v| v.1.to_owned()))
    }

    #[test]
    fn the_url_comes_before_the_variables() {
        let settings = read("postgresql://a%20b:p%40ss@[::1]:1,two/db?schema=Logs").unwrap();
        assert_eq!(settings.servers, [("::1".to_owned(), 1), ("two".to_owned(), 5432)]);
        assert_eq!(settings.common.get_user(), Some("a b"));
        assert_eq!((settings.password.unwrap().as_str(), &*settings.schema), ("p@ss", "Logs"));
        assert_eq!(settings.location, "postgresql://a%20b@[::1]:1,two/db?schema=Logs");

        let settings = read("postgres:///db?host=/run/x&options=-c%20search_path%3DA,b").unwrap();
        assert_eq!(settings.servers, [("/run/x".to_owned(), 7)]);
        assert_eq!(
            (settings.password.unwrap().as_str(), &*settings.schema),
            ("from-variable", "a")
        );
    }
}
