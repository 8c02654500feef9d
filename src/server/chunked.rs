//! Keeps a client from holding its connection with a chunked body that never ends.
//!
//! actix closes a connection whose body is unread when the answer is sent, unless that body is
//! chunked and has been dropped: then it waits for the rest, for ever. So none is ever dropped.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use actix_web::HttpRequest;
use actix_web::dev::{Extensions, Payload};
use actix_web::http::header;
use futures_util::{StreamExt, stream};

#[derive(Default)]
struct LatestBody(Cell<Option<Rc<RefCell<Payload>>>>);

pub(super) fn make_room(connection: &mut Extensions) {
    connection.insert(LatestBody::default());
}

/// Gives back the body to read.
pub(super) fn hold(http: &HttpRequest, payload: Payload) -> Payload {
    if matches!(payload, Payload::None) || !http.headers().contains_key(header::TRANSFER_ENCODING) {
        return payload;
    }
    let body = Rc::new(RefCell::new(payload));
    http.conn_data().inspect(|LatestBody(held)| held.set(Some(Rc::clone(&body))));
    let chunks = stream::poll_fn(move |context| body.borrow_mut().poll_next_unpin(context));
    Payload::Stream { payload: Box::pin(chunks) }
}
