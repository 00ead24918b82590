//! What connections bring a router, and which protocol hears of it.

use std::time::Duration;

use bytes::Bytes;

use super::{Output, Router, frame::Frame, snake::Surroundings};
use crate::{Id, Module, Port, Time, wire};

impl Router {
    /// Takes on a reliable connection whose handshake proved `id`, and numbers it.
    pub fn handle_connect(&mut self, now: Time, id: Id, module: Module, rtt: Duration) -> Port {
        self.cx.now = now;
        let port = self.neighbours.add(&mut self.cx, id, module, rtt);
        self.tables.on_connect(&self.cx, port);
        self.link_changed(port);
        port
    }

    /// Forgets a connection, and withdraws whatever depended on it.
    pub fn handle_disconnect(&mut self, now: Time, port: Port) {
        self.cx.now = now;
        if self.neighbours.remove(port).is_some() {
            self.tables.on_disconnect(&self.cx, port);
            self.tree.on_disconnect(&self.cx, port);
            self.snake.on_port_lost(&mut self.cx, port, false);
            self.on_transport_lost(port);
            self.publisher
                .on_neighbours_changed(&self.cx, &self.neighbours);
        }
    }

    /// Takes a frame from a neighbour.
    pub fn handle_frame(&mut self, now: Time, port: Port, bytes: Bytes) {
        self.cx.now = now;
        let frame = Frame::decode(bytes);
        let data = matches!(&frame, Ok(Some(frame)) if frame.is_data());
        if self.neighbours.heard(now, port, data) {
            tracing::debug!(port = port.0, "a neighbour answers again");
            self.link_changed(port);
        }
        match frame {
            Ok(Some(frame)) => self.on_frame(port, frame),
            Ok(None) => tracing::trace!(port = port.0, "skipped a frame of an unknown kind"),
            Err(wire::Malformed) => {
                // Updates are deltas: with one missed, only a new connection can be trusted.
                tracing::debug!(port = port.0, "a neighbour sent a malformed frame");
                self.close(port);
            }
        }
    }

    pub(super) fn on_frame(&mut self, port: Port, frame: Frame) {
        let Some(frame) = self.afford(port, frame) else {
            return;
        };
        let cx = &mut self.cx;
        let around = Surroundings::new(&self.tree, &self.tables);
        let Some(neighbour) = self.neighbours.get(port) else {
            return;
        };
        match frame {
            Frame::Hello(hello, module) => {
                self.neighbours.on_hello(cx, port, hello, &module);
                self.publisher.on_neighbours_changed(cx, &self.neighbours);
            }
            Frame::Ping => self.neighbours.on_ping(cx, port),
            Frame::Pong => {
                if self.neighbours.on_pong(cx.now, port) {
                    self.link_changed(port);
                }
            }
            Frame::Updates(updates) => self.tables.on_updates(cx, port, neighbour, updates),
            Frame::Resend(slots) => self.tables.on_resend(cx, port, &slots),
            Frame::Request(request) => self.tables.on_request(cx, port, request),
            Frame::Packet(packet) => self.on_packet(port, packet),
            Frame::Flood(payload) => cx.emit(Output::Flood { port, payload }),
            Frame::Announcement(chain) => {
                self.tree.on_announcement(cx, port, neighbour, chain);
                self.snake.reconsider(cx.now);
            }
            Frame::Retraction => self.tree.on_retraction(cx, port),
            Frame::Withdrawal(gone) => {
                self.tree
                    .on_withdrawal(cx, &self.neighbours, Some(port), gone)
            }
            Frame::Label(packet) => self.on_label_packet(port, packet),
            Frame::NoRule(label) => self.on_no_rule(port, label),
            Frame::Call(call) => self.on_call(Some(port), call),
            Frame::Scout(scout) => self.on_scout(port, scout),
            // The rest concern only members of the snake.
            _ if !cx.relay => {}
            Frame::Bootstrap(bootstrap, watermark) => {
                self.snake.on_bootstrap(cx, around, bootstrap, watermark);
            }
            Frame::Climb(bootstrap) => self.snake.on_climb(cx, around, bootstrap),
            Frame::Ack(ack) => self.snake.on_ack(cx, &self.tree, Some(port), ack),
            Frame::Setup(setup) => {
                self.snake
                    .on_setup(cx, &self.tree, &mut self.neighbours, port, setup);
            }
            Frame::Teardown(path) => self.snake.on_teardown(cx, port, path),
            Frame::Deposit(deposit, watermark) => self.on_deposit(Some(port), deposit, watermark),
        }
    }

    pub(super) fn link_changed(&mut self, port: Port) {
        let Some(neighbour) = self.neighbours.get(port) else {
            return;
        };
        self.tables.on_link_change(&self.cx, port, neighbour);
        self.tree.on_link_change(&self.cx, port, neighbour);
        if !neighbour.answers() {
            self.snake.on_port_lost(&mut self.cx, port, true);
            self.on_transport_lost(port);
        }
        self.publisher
            .on_neighbours_changed(&self.cx, &self.neighbours);
    }

    pub(super) fn close(&mut self, port: Port) {
        if self.neighbours.get(port).is_some() {
            self.handle_disconnect(self.cx.now, port);
            self.cx.emit(Output::Close(port));
        }
    }
}
