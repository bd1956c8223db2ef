//! Short options that take a secret, which only the program's name tells from `mkdir -p`.

use super::mark::Kind;
use super::names::{Certainty, Name};

pub const PASSWORD: Name = Name { kind: Kind::Password, certainty: Certainty::Sure };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    Curl,
    Mysql,
    Redis,
    Sqlcmd,
    /// `sshpass`, whose later options are those of the command that it runs.
    Wrapper,
    /// `docker login` and the like.
    Login,
}

/// Where the secret of an option is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operand {
    /// How far into the option's own word it starts; none if it is the next word.
    pub offset: Option<usize>,
    /// It is `user:password`.
    pub has_user: bool,
}

impl Program {
    pub fn named(word: &[u8]) -> Option<Self> {
        Some(match word.strip_suffix(b".exe").unwrap_or(word) {
            b"curl" => Self::Curl,
            b"mysql" | b"mysqldump" | b"mysqladmin" | b"mariadb" | b"mariadb-dump" => Self::Mysql,
            b"redis-cli" | b"valkey-cli" => Self::Redis,
            b"sqlcmd" | b"ipmitool" => Self::Sqlcmd,
            b"sshpass" => Self::Wrapper,
            b"login" | b"mongo" | b"mongosh" | b"mongodump" => Self::Login,
            _ => return None,
        })
    }

    pub fn operand(self, option: &[u8]) -> Option<Operand> {
        let offset = match (self, option) {
            (Self::Curl, b"--user" | b"--proxy-user") => None,
            (Self::Curl, [b'-', letters @ .., b'u' | b'U'])
                if letters.iter().all(|letter| b"fiksSLv".contains(letter)) =>
            {
                None
            }
            (Self::Mysql, [b'-', b'p', ..]) => Some(2),
            (Self::Curl, [b'-', b'u', ..])
            | (Self::Wrapper | Self::Login, [b'-', b'p', ..])
            | (Self::Redis, [b'-', b'a'])
            | (Self::Sqlcmd, [b'-', b'P', ..]) => (option.len() > 2).then_some(2),
            _ => return None,
        };
        Some(Operand { offset, has_user: self == Self::Curl })
    }
}

impl Operand {
    /// Where in `value` the password starts.
    pub fn password_start(self, value: &[u8]) -> Option<usize> {
        if !self.has_user {
            return Some(0);
        }
        // Some services take a key as the user, with no password.
        memchr::memchr(b':', value)
            .map(|colon| if colon + 1 == value.len() { 0 } else { colon + 1 })
    }
}
