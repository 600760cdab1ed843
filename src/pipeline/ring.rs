//! A lock-free ring between two threads, either of which parks while it must wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Wake, Waker};
use std::thread::{self, Thread};

use atomic_waker::AtomicWaker;
use ringbuf::traits::{Consumer as _, Observer, Producer as _, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

thread_local! {
    static THIS_THREAD: Waker = Arc::new(Unpark(thread::current())).into();
}

#[derive(Default)]
struct Shared {
    /// The thread at each end, while it waits.
    waiters: [AtomicWaker; 2],
    closed: AtomicBool,
}

/// One end's view of the other. Dropping it closes the ring.
struct End {
    shared: Arc<Shared>,
    side: usize,
}

impl End {
    /// Retries `attempt` until it succeeds, or has failed once more after the ring closed.
    fn wait_for<T>(&self, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
        let mut registered = false;
        // Making the waker allocates, so that must not be left to the first real wait.
        THIS_THREAD.with(|waker| {
            loop {
                let closed = self.shared.closed.load(Ordering::SeqCst);
                if let Some(done) = attempt() {
                    self.wake_other();
                    return Some(done);
                } else if closed {
                    return None;
                }
                // Looking again between registering and parking means that no wake-up is missed.
                if registered {
                    thread::park();
                } else {
                    self.shared.waiters[self.side].register(waker);
                }
                registered = !registered;
            }
        })
    }

    fn wake_other(&self) {
        self.shared.waiters[1 - self.side].wake();
    }
}

impl Drop for End {
    fn drop(&mut self) {
        self.shared.closed.store(true, Ordering::SeqCst);
        self.wake_other();
    }
}

pub(super) struct Producer<T> {
    items: HeapProd<T>,
    end: End,
}

pub(super) struct Consumer<T> {
    items: HeapCons<T>,
    end: End,
}

pub(super) fn ring<T>(capacity: usize) -> (Producer<T>, Consumer<T>) {
    let ((producer, consumer), shared) = (HeapRb::new(capacity).split(), Arc::<Shared>::default());
    (
        Producer {
            items: producer,
            end: End {
                shared: Arc::clone(&shared),
                side: 0,
            },
        },
        Consumer {
            items: consumer,
            end: End { shared, side: 1 },
        },
    )
}

impl<T> Producer<T> {
    /// Waits for room. Returns false if nobody will ever take the item.
    pub(super) fn push(&mut self, item: T) -> bool {
        let mut item = Some(item);
        let pushed = self.end.wait_for(|| {
            self.items
                .try_push(item.take()?)
                .map_err(|back| item = Some(back))
                .ok()
        });
        pushed.is_some() && !self.end.shared.closed.load(Ordering::SeqCst)
    }
}

impl<T> Consumer<T> {
    /// Waits for an item. Returns `None` once the ring is closed and empty.
    pub(super) fn pop(&mut self) -> Option<T> {
        self.end.wait_for(|| self.items.try_pop())
    }

    /// An item, if one is there already.
    pub(super) fn try_pop(&mut self) -> Option<T> {
        self.items.try_pop().inspect(|_| self.end.wake_other())
    }

    pub(super) fn len(&self) -> usize {
        self.items.occupied_len()
    }

    /// Whether no more items will be added.
    pub(super) fn closed(&self) -> bool {
        self.end.shared.closed.load(Ordering::SeqCst)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_arrives_in_order_through_a_tiny_ring() {
        for count in (0..300).chain([100_000]) {
            let (mut producer, mut consumer) = ring(2);
            let sender = thread::spawn(move || (0..count).all(|item| producer.push(item)));
            assert!(std::iter::from_fn(|| consumer.pop()).eq(0..count));
            assert!(sender.join().unwrap());
        }
    }

    #[test]
    fn closing_the_consumer_frees_a_waiting_producer() {
        let (mut producer, mut consumer) = ring(1);
        let sender = thread::spawn(move || (0..).take_while(|&item| producer.push(item)).count());
        assert_eq!(consumer.pop(), Some(0));
        drop(consumer);
        assert!(sender.join().unwrap() <= 2);
    }
}
