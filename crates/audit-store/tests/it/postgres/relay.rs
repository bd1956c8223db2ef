//! Stands between the store and the server, to lose a commit or its reply.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    /// The rows never arrive, and the server's side stays open, holding the lock.
    Request,
    /// The server commits, and its side stays open.
    Reply,
}

/// The loss, and what happens before the store hears of it.
type Plan = Arc<Mutex<Option<(Loss, Box<dyn FnOnce() + Send>)>>>;

pub struct Relay {
    pub url: String,
    plan: Plan,
}

impl Relay {
    pub fn to(port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("postgres://owner@{}/postgres", listener.local_addr().unwrap());
        let relay = Self { url, plan: Plan::default() };
        let plan = relay.plan.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (server, plan) =
                    (TcpStream::connect(("127.0.0.1", port)).unwrap(), plan.clone());
                thread::spawn(move || pass(&client, &server, &plan));
            }
        });
        relay
    }

    pub fn lose_next(&self, loss: Loss, meanwhile: impl FnOnce() + Send + 'static) {
        *self.plan.lock().unwrap() = Some((loss, Box::new(meanwhile)));
    }

    pub fn has_struck(&self) -> bool {
        self.plan.lock().unwrap().is_none()
    }
}

fn pass(client: &TcpStream, server: &TcpStream, plan: &Plan) {
    let is_cut = AtomicBool::new(false);
    let pump = |mut from: &TcpStream, mut to: &TcpStream, loss, mark: &[u8]| {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            let is_marked = buffer[..count].windows(mark.len()).any(|bytes| bytes == mark);
            let due = plan.lock().unwrap().take_if(|(planned, _)| is_marked && *planned == loss);
            if let Some((_, meanwhile)) = due {
                is_cut.store(true, SeqCst);
                meanwhile();
                let _ = client.shutdown(Shutdown::Both);
            } else if !is_cut.load(SeqCst) {
                let _ = to.write_all(&buffer[..count]);
            }
        }
        if !is_cut.load(SeqCst) {
            let _ = to.shutdown(Shutdown::Both);
        }
    };
    [client, server].iter().for_each(|stream| stream.set_nodelay(true).unwrap());
    thread::scope(|scope| {
        scope.spawn(|| pump(client, server, Loss::Request, b"PGCOPY"));
        pump(server, client, Loss::Reply, b"COPY ");
    });
}
