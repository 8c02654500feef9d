//! Streams a part of a large file, one chunk at a time.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use actix_web::body::{BodySize, MessageBody};
use bytes::{Bytes, BytesMut};
use tokio::task::JoinHandle;

const CHUNK: usize = 128 * 1024;

pub(super) struct FileBody {
    file: Arc<File>,
    size: u64,
    unsent: Range<u64>,
    /// The last chunk. Once the connection has let go of it, its memory is used again.
    spare: Option<Bytes>,
    from_disk: Option<JoinHandle<io::Result<(BytesMut, usize)>>>,
}

impl FileBody {
    /// For HEAD, the body has its size and is never read.
    pub fn new(file: File, part: Range<u64>, head_only: bool) -> Self {
        Self {
            file: Arc::new(file),
            size: part.end - part.start,
            unsent: if head_only { 0..0 } else { part },
            spare: None,
            from_disk: None,
        }
    }

    fn poll_chunk(&mut self, context: &mut Context<'_>) -> Poll<io::Result<(BytesMut, usize)>> {
        let reading = match &mut self.from_disk {
            Some(reading) => reading,
            None => {
                let mut buffer = self
                    .spare
                    .take()
                    .and_then(|chunk| chunk.try_into_mut().ok())
                    .unwrap_or_default();
                buffer.resize((self.unsent.end - self.unsent.start).min(CHUNK as u64) as usize, 0);
                let (file, offset) = (Arc::clone(&self.file), self.unsent.start);
                if let Some(length) = read_if_cached(&file, &mut buffer, offset) {
                    return Poll::Ready(Ok((buffer, length)));
                }
                self.from_disk.insert(tokio::task::spawn_blocking(move || {
                    file.read_at(&mut buffer, offset).map(|length| (buffer, length))
                }))
            }
        };
        let read = ready!(Pin::new(reading).poll(context));
        self.from_disk = None;
        Poll::Ready(read.map_err(io::Error::other).flatten())
    }
}

/// Reads what the kernel already has in memory, which is safe to do on a worker.
#[cfg(target_os = "linux")]
fn read_if_cached(file: &File, buffer: &mut [u8], offset: u64) -> Option<usize> {
    let flags = rustix::io::ReadWriteFlags::NOWAIT;
    rustix::io::preadv2(file, &mut [io::IoSliceMut::new(buffer)], offset, flags)
        .ok()
        .filter(|length| *length > 0)
}

#[cfg(not(target_os = "linux"))]
fn read_if_cached(_: &File, _: &mut [u8], _: u64) -> Option<usize> {
    None
}

impl MessageBody for FileBody {
    type Error = io::Error;

    fn size(&self) -> BodySize {
        BodySize::Sized(self.size)
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Bytes>>> {
        if self.unsent.is_empty() {
            return Poll::Ready(None);
        }
        let (mut buffer, length) = ready!(self.poll_chunk(context))?;
        if length == 0 {
            return Poll::Ready(Some(Err(io::Error::other("the file shrank while it was sent"))));
        }
        buffer.truncate(length);
        self.unsent.start += length as u64;
        Poll::Ready(Some(Ok(self.spare.insert(buffer.freeze()).clone())))
    }
}
