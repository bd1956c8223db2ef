//! A syslog receiver on loopback, with a fault of choice for each connection.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use audit_sinks::remote::Endpoint;

#[derive(Clone, Copy, Debug)]
pub enum Conduct {
    Sound,
    /// Closes at once, as a proxy does whose server is down.
    HangsUp,
    /// Closes with a part unread.
    Dies,
    /// Neither reads nor closes.
    Hangs,
    SpeaksHttp,
}

pub struct Receiver {
    address: SocketAddr,
    messages: mpsc::Receiver<String>,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    connections: Mutex<Vec<Option<TcpStream>>>,
    is_stopped: AtomicBool,
}

impl Receiver {
    pub fn working() -> Self {
        Self::new(&[Conduct::Sound])
    }

    /// Each in turn, and then the last for ever.
    pub fn new(script: &[Conduct]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, state) = (listener.local_addr().unwrap(), Arc::<State>::default());
        let ((sender, messages), script, shared) =
            (mpsc::channel(), script.to_vec(), state.clone());
        thread::spawn(move || {
            let streams = listener.incoming().take_while(|_| !shared.is_stopped.load(SeqCst));
            for (before, stream) in streams.enumerate() {
                let (stream, conduct) = (stream.unwrap(), script[before.min(script.len() - 1)]);
                let stays = matches!(conduct, Conduct::Sound | Conduct::Hangs);
                shared.connections.lock().unwrap().push(stays.then(|| stream.try_clone().unwrap()));
                let sender = sender.clone();
                thread::spawn(move || serve(stream, conduct, &sender));
            }
        });
        Self { address, messages, state }
    }

    pub fn endpoint(&self) -> Endpoint {
        Endpoint::new(format!("tcp://{}", self.address))
    }

    /// Waits for `count` messages, and requires that no more have come.
    pub fn take(&self, count: usize) -> Vec<String> {
        let next = |_| self.messages.recv_timeout(Duration::from_secs(60)).unwrap();
        let taken = (0..count).map(next).collect();
        assert_eq!(self.messages.try_recv().ok(), None);
        taken
    }

    pub fn connections(&self) -> usize {
        self.state.connections.lock().unwrap().len()
    }

    /// Closes every connection, which is all that a sender sees of a restart.
    pub fn restart(&self) {
        for connection in self.state.connections.lock().unwrap().iter_mut().filter_map(Option::take)
        {
            let _ = connection.shutdown(Shutdown::Both);
        }
    }
}

fn serve(mut stream: TcpStream, conduct: Conduct, sender: &mpsc::Sender<String>) -> io::Result<()> {
    match conduct {
        Conduct::HangsUp | Conduct::Hangs => Ok(()),
        Conduct::Dies => stream.read_exact(&mut [0; 100]),
        Conduct::SpeaksHttp => {
            io::copy(&mut stream, &mut io::sink())?;
            stream.write_all(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        }
        Conduct::Sound => {
            let (mut reader, mut length) = (BufReader::new(&stream), Vec::new());
            while reader.read_until(b' ', &mut length)? > 0 {
                let mut message = vec![0; str::from_utf8(&length).unwrap().trim().parse().unwrap()];
                reader.read_exact(&mut message)?;
                let _ = sender.send(String::from_utf8(message).unwrap());
                length.clear();
            }
            stream.shutdown(Shutdown::Both)
        }
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.state.is_stopped.store(true, SeqCst);
        let _ = TcpStream::connect(self.address);
        self.restart();
    }
}
