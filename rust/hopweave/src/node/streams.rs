//! A node's calls about streams.

use std::sync::Arc;

use super::{Node, run::Run};
use crate::{DialOptions, Id, Listener, Stream, StreamError, User, mesh::not_running};

impl Node {
    /// Opens a stream from the default user to a port of `to`, and returns once the app there has
    /// accepted it. Unlike a message, it needs a path now.
    ///
    /// ```no_run
    /// use tokio::io::{AsyncReadExt, AsyncWriteExt};
    ///
    /// # async fn ask(node: hopweave::Node, bob: hopweave::Id) -> std::io::Result<()> {
    /// let mut stream = node.connect(bob, 7).await?;
    /// stream.write_all(b"hello").await?;
    /// stream.shutdown().await?;
    /// let mut answer = String::new();
    /// stream.read_to_string(&mut answer).await?;
    /// # Ok(())
    /// # }
    /// ```
    pub async fn connect(&self, to: Id, port: u16) -> Result<Stream, StreamError> {
        (self.connect_as(self.user(), to, port, DialOptions::default())).await
    }

    /// Like [`connect`](Self::connect), from any of the node's users and with a say in the routes.
    pub async fn connect_as(
        &self,
        user: &User,
        to: Id,
        port: u16,
        options: DialOptions,
    ) -> Result<Stream, StreamError> {
        let port = unreserved(port)?;
        self.run()?
            .streams
            .connect(user.id(), to, port, options)
            .await
    }

    /// Takes calls to a port of the default user, from 1 to 65535.
    ///
    /// ```no_run
    /// # async fn serve(node: hopweave::Node, alice: hopweave::Id) -> std::io::Result<()> {
    /// let mut listener = node.listen(7)?;
    /// while let Some(call) = listener.accept().await {
    ///     if call.peer() == alice {
    ///         let stream = call.accept();
    ///     }
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub fn listen(&self, port: u16) -> Result<Listener, StreamError> {
        self.listen_as(self.user(), port)
    }

    /// Like [`listen`](Self::listen), for any of the node's users. Each has ports of their own.
    pub fn listen_as(&self, user: &User, port: u16) -> Result<Listener, StreamError> {
        let port = unreserved(port)?;
        self.run()?.streams.listen(user.id(), port)
    }

    fn run(&self) -> Result<Arc<Run>, StreamError> {
        self.0.running().map_err(not_running)
    }

    /// For tests that call the reserved port.
    #[cfg(test)]
    pub(crate) fn streams(&self) -> crate::mesh::Streams {
        self.run().unwrap().streams.clone()
    }
}

fn unreserved(port: u16) -> Result<u16, StreamError> {
    (port != 0).then_some(port).ok_or(StreamError::ReservedPort)
}
