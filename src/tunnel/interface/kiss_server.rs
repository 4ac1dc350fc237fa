//! A TCP port that speaks [KISS](crate::tunnel::kiss), as a software modem has.
//!
//! Every client's frames go over the link, and every client gets all that comes back. No socket
//! ever waits, so a client that has stalled holds up nobody else.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::tunnel::kiss::{self, Decoder, Frame};
use crate::{Error, Result};

const MAX_CLIENTS: usize = 16;
/// What may wait for one client.
const MAX_UNSENT_BYTES: usize = 4 << 20;
const POLLING_PERIOD: Duration = Duration::from_millis(1);
/// A request's first line is looked for this far.
const MAX_OPENING_BYTES: usize = 1 << 16;

pub struct KissServer(Mutex<State>);

struct State {
    listener: TcpListener,
    clients: Vec<Client>,
    received: VecDeque<Vec<u8>>,
    has_told_of_settings: bool,
    frames_dropped: u64,
}

struct Client {
    stream: TcpStream,
    decoder: Decoder,
    /// What came before its first FEND, until that has come.
    opening: Option<Vec<u8>>,
    unsent: VecDeque<u8>,
}

/// The count of a read or a write, or `None` if it would have had to wait.
fn moved(result: io::Result<usize>) -> io::Result<Option<usize>> {
    match result {
        Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
            Ok(None)
        }
        count => count.map(Some),
    }
}

impl KissServer {
    pub fn bind(address: SocketAddr) -> Result<Self> {
        let bound = TcpListener::bind(address)
            .and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
        let listener = bound.map_err(Error::io(format_args!("serve KISS on {address}")))?;
        tracing::info!(
            "listening for KISS clients on {}",
            listener.local_addr().unwrap_or(address)
        );
        Ok(Self(Mutex::new(State {
            listener,
            clients: Vec::new(),
            received: VecDeque::new(),
            has_told_of_settings: false,
            frames_dropped: 0,
        })))
    }

    /// The length of the next frame of data, if one comes in time.
    pub fn read(&self, buffer: &mut [u8], patience: Duration) -> Option<usize> {
        let deadline = Instant::now() + patience;
        loop {
            if let Some(data) = self.state().next_frame() {
                let count = data.len().min(buffer.len());
                buffer[..count].copy_from_slice(&data[..count]);
                return Some(count);
            }
            if Instant::now() >= deadline {
                return None;
            }
            std::thread::sleep(POLLING_PERIOD);
        }
    }

    /// Lets a moment pass in which the clients get their frames, and theirs are left waiting.
    pub fn hold_back(&self) {
        self.state().serve();
        std::thread::sleep(POLLING_PERIOD);
    }

    pub fn write(&self, data: &[u8]) -> io::Result<()> {
        let frame = kiss::encode(data);
        let mut state = self.state();
        state.serve();
        let mut takers = 0;
        for client in
            state.clients.iter_mut().filter(|client| client.unsent.len() < MAX_UNSENT_BYTES)
        {
            client.unsent.extend(&frame);
            takers += 1;
        }
        let outcome = match state.clients.len() {
            0 => Err(io::Error::other("no KISS client is connected")),
            count if takers < count => Err(io::Error::other("a KISS client has stopped reading")),
            _ => Ok(()),
        };
        state.serve();
        outcome
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// Admits new clients, and sends all of them what they will take.
    fn serve(&mut self) {
        while let Ok((stream, address)) = self.listener.accept() {
            if self.clients.len() >= MAX_CLIENTS {
                tracing::warn!("a KISS client was turned away, since {MAX_CLIENTS} are connected");
            } else if stream.set_nonblocking(true).and_then(|()| stream.set_nodelay(true)).is_ok() {
                tracing::info!("a KISS client has connected from {address}");
                self.clients.push(Client {
                    stream,
                    decoder: Decoder::default(),
                    opening: Some(Vec::new()),
                    unsent: VecDeque::new(),
                });
            }
        }
        self.clients.iter_mut().for_each(Client::send);
    }

    fn next_frame(&mut self) -> Option<Vec<u8>> {
        if self.received.is_empty() {
            self.serve();
            let mut frames = Vec::new();
            self.clients.retain_mut(|client| client.receive(&mut frames).is_ok());
            frames.into_iter().for_each(|frame| self.take(frame));
        }
        self.received.pop_front()
    }

    fn take(&mut self, frame: Frame) {
        let reason = match frame {
            Frame::Data(data) => return self.received.push_back(data),
            Frame::Setting => {
                if !std::mem::replace(&mut self.has_told_of_settings, true) {
                    tracing::info!(
                        "KISS settings such as TXDELAY have no effect: the link times itself"
                    );
                }
                return;
            }
            Frame::Unknown(first) => format!("it starts with {first:#04x}; send data on port 0"),
            Frame::TooLong => "it is longer than 65,535 bytes".into(),
        };
        self.frames_dropped += 1;
        if self.frames_dropped.is_power_of_two() {
            tracing::warn!("a KISS frame was dropped ({} so far): {reason}", self.frames_dropped);
        }
    }
}

impl Client {
    /// A client that has gone stays until what it sent has been read.
    fn send(&mut self) {
        while !self.unsent.is_empty() {
            match moved(self.stream.write(self.unsent.as_slices().0)) {
                Ok(Some(count)) => drop(self.unsent.drain(..count)),
                Ok(None) => break,
                Err(_) => self.unsent.clear(),
            }
        }
    }

    fn receive(&mut self, frames: &mut Vec<Frame>) -> io::Result<()> {
        let mut buffer = [0; 1 << 14];
        let Some(count) = moved(self.stream.read(&mut buffer))? else { return Ok(()) };
        let bytes = &buffer[..count];
        // Any web page can have the browser post bytes to a port on this computer.
        if let Some(opening) = &mut self.opening {
            opening.extend(bytes.iter().take_while(|&&byte| byte != kiss::FEND));
            if opening.len() > MAX_OPENING_BYTES || opening.windows(6).any(|word| word == b" HTTP/")
            {
                tracing::warn!("a client that does not speak KISS was turned away");
                return Err(ErrorKind::InvalidData.into());
            }
        }
        self.opening.take_if(|_| bytes.contains(&kiss::FEND));
        self.decoder.process(bytes, frames);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_clients_send_and_receive_but_a_browser_gets_nothing_in() {
        let server = KissServer::bind(([127, 0, 0, 1], 0).into()).unwrap();
        let address = server.state().listener.local_addr().unwrap();
        assert!(server.write(b"to nobody").is_err());
        let mut buffer = [0; 100];
        let mut clients = [(); 3].map(|()| TcpStream::connect(address).unwrap());
        let [browser, clients @ ..] = &mut clients;
        let request = [&b"POST / HTTP/1.1\r\n\r\n"[..], &kiss::encode(b"forged")].concat();
        browser.write_all(&request).unwrap();
        for client in clients.iter_mut() {
            client.write_all(&[0xC0, 0x01, 30, 0xC0, 0x00, 0xDB, 0xDC, 5, 0xC0]).unwrap();
            let count = server.read(&mut buffer, Duration::from_secs(60)).unwrap();
            assert_eq!(buffer[..count], [0xC0, 5]);
        }
        server.write(&[0xDB]).unwrap();
        for client in clients {
            client.read_exact(&mut buffer[..5]).unwrap();
            assert_eq!(buffer[..5], [0xC0, 0x00, 0xDB, 0xDD, 0xC0]);
        }
        assert_eq!(server.read(&mut buffer, Duration::ZERO), None);
    }
}
