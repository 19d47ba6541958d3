//! The clocks of voices that do not run on the output's, and their way to the audio thread and back.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use rtrb::{Consumer, Producer, RingBuffer};
use stream_core::{LimitError, MixJobContext};
use timeline_core::{Clock, ClockId};

use super::lock;

/// One place in a job's context is the output's.
const MAX_COUNT: usize = MixJobContext::MAX_CLOCK_COUNT - 1;

enum Order {
    Add(Box<dyn Clock>),
    Remove(ClockId),
}

/// The audio thread's side.
pub(super) struct Clocks {
    clocks: Vec<Box<dyn Clock>>,
    orders: Consumer<Order>,
    returns: Producer<Box<dyn Clock>>,
}

/// The control side.
pub(super) struct ClockController(Mutex<ClockTable>);

struct ClockTable {
    orders: Producer<Order>,
    returns: Consumer<Box<dyn Clock>>,
    user_counts: HashMap<ClockId, usize>,
    /// Clocks that have been sent and have not come back. Each causes two orders and one return,
    /// so bounding this keeps the queues from filling.
    away_count: usize,
}

/// Keeps a clock in every job's context for as long as it lives.
pub(super) struct ClockLease(Arc<ClockController>, ClockId);

pub(super) fn connect() -> (Arc<ClockController>, Clocks) {
    let (order_sender, orders) = RingBuffer::new(2 * MAX_COUNT);
    let (returns, return_receiver) = RingBuffer::new(MAX_COUNT);
    let table = ClockTable {
        orders: order_sender,
        returns: return_receiver,
        user_counts: HashMap::new(),
        away_count: 0,
    };
    let clocks = Clocks { clocks: Vec::with_capacity(MAX_COUNT), orders, returns };
    (Arc::new(ClockController(Mutex::new(table))), clocks)
}

impl ClockController {
    pub(super) fn lease(self: &Arc<Self>, clock: Box<dyn Clock>) -> Result<ClockLease, LimitError> {
        let (mut table, id) = (lock(&self.0), clock.id());
        while table.returns.pop().is_ok() {
            table.away_count -= 1;
        }
        if !table.user_counts.contains_key(&id) {
            let count = (table.away_count + 1) as f64;
            LimitError::check("clock count", count, 0.0..=MAX_COUNT as f64, "")?;
            table.away_count += usize::from(table.orders.push(Order::Add(clock)).is_ok());
        }
        *table.user_counts.entry(id).or_default() += 1;
        Ok(ClockLease(self.clone(), id))
    }
}

impl Drop for ClockLease {
    fn drop(&mut self) {
        let mut table = lock(&self.0.0);
        match table.user_counts.get_mut(&self.1) {
            Some(count @ 2..) => *count -= 1,
            _ => {
                table.user_counts.remove(&self.1);
                table.orders.push(Order::Remove(self.1)).ok();
            }
        }
    }
}

impl Clocks {
    pub(super) fn take_snapshots(&mut self, ctx: &mut MixJobContext) {
        for _ in 0..self.orders.slots() {
            match self.orders.pop() {
                Ok(Order::Add(clock)) => self.clocks.push(clock),
                Ok(Order::Remove(id)) => self.remove(id, ctx),
                Err(_) => break,
            }
        }
        for clock in &self.clocks {
            // With no room for its snapshot, a source plays at its nominal rate.
            ctx.set_snapshot(clock.snapshot()).ok();
        }
    }

    fn remove(&mut self, id: ClockId, ctx: &mut MixJobContext) {
        if let Some(index) = self.clocks.iter().position(|clock| clock.id() == id) {
            self.returns.push(self.clocks.swap_remove(index)).ok();
        }
        let own = ctx.snapshot(ctx.consumer_clock());
        ctx.clear_snapshots();
        own.map(|snapshot| ctx.set_snapshot(snapshot));
    }
}
