//! The `bank` model.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{FALSE_OR_TRUE, FileModel, reply_words};
use crate::calls::{Call, Outcome, Unfit, View};

use crate::value::{Value, folded};
use augtree_checker::Model;
use augtree_checker::outline::{CellsBuilder, Outline};
use augtree_checker::sequential::Reply;

/// Accounts between which money moves at once. They may be overdrawn.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Bank {
    /// `None` until a read has told them.
    balances: Option<Balances>,
    /// When the first read of each object returned, unless the balances were given.
    first_reads: Arc<FxHashMap<Value, u64>>,
}

/// The accounts that hold anything but 0. They go by their bare names, as JSON's keys are strings.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Balances(BTreeMap<Arc<str>, i128>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum BankOp {
    /// `may_be_first` if the balances can still be unknown.
    Read { may_be_first: bool },
    Transfer {
        from: Arc<str>,
        to: Arc<str>,
        amount: i64,
    },
}

fn is_read(call: Call) -> bool {
    matches!(call.name(), "read" | "readall" | "balances" | "audit")
}

impl Balances {
    /// A map from accounts, or a list by account.
    pub fn of(value: &Value) -> Result<Self, String> {
        let wrong = || value.is_not("a map from accounts to integers, or a list of integers");
        let accounts: Vec<(Arc<str>, &Value)> = match (value.entries(), value.items()) {
            (Some(entries), _) => entries
                .iter()
                .map(|(name, balance)| (name.plain().into(), balance))
                .collect(),
            (_, Some(items)) => (0..)
                .map(|number: usize| number.to_string().into())
                .zip(items)
                .collect(),
            _ => return Err(wrong()),
        };
        let mut balances = Self::default();
        for (name, balance) in accounts {
            balances.add(&name, balance.integer().map_err(|_| wrong())?.into());
        }
        Ok(balances)
    }

    fn total(&self) -> i128 {
        self.0.values().sum()
    }

    fn add(&mut self, account: &Arc<str>, amount: i128) {
        let balance = self.0.remove(account).unwrap_or(0) + amount;
        self.0
            .extend((balance != 0).then(|| (account.clone(), balance)));
    }
}

impl Display for Balances {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("{")?;
        for (index, (account, balance)) in self.0.iter().enumerate() {
            write!(
                f,
                "{}{account}: {balance}",
                if index == 0 { "" } else { ", " }
            )?;
        }
        write!(f, "}}, in all {}", self.total())
    }
}

impl Bank {
    pub fn new(balances: Option<Balances>, view: &View) -> Self {
        let mut first_reads = FxHashMap::default();
        for read in view
            .calls()
            .filter(|&call| balances.is_none() && is_read(call) && call.outcome() == Outcome::Ok)
        {
            let first = first_reads
                .entry(read.object.clone())
                .or_insert(read.ticks[1]);
            *first = read.ticks[1].min(*first);
        }
        Self {
            balances,
            first_reads: Arc::new(first_reads),
        }
    }
}

impl Hash for Bank {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.balances.hash(state);
    }
}

impl Model for Bank {
    type Op = BankOp;
    type Response = Reply<Balances>;

    fn apply(&mut self, op: &BankOp) -> Reply<Balances> {
        let BankOp::Transfer { from, to, amount } = op else {
            return self.balances.clone().into();
        };
        if let Some(balances) = &mut self.balances {
            balances.add(from, -i128::from(*amount));
            balances.add(to, i128::from(*amount));
        }
        Reply::Done
    }

    fn apply_observed(&mut self, op: &BankOp, observed: &Reply<Balances>) -> Reply<Balances> {
        if let (None, Reply::Value(balances)) = (&self.balances, observed) {
            self.balances = Some(balances.clone());
        }
        self.apply(op)
    }

    fn is_read_only(&self, op: &BankOp, response: Option<&Reply<Balances>>) -> bool {
        matches!(op, BankOp::Read { may_be_first } if !may_be_first || response.is_none())
    }

    /// The total is one cell, which nothing writes.
    fn outline(&self, calls: &[(&BankOp, Option<&Reply<Balances>>)]) -> Option<Outline> {
        let reads = calls
            .iter()
            .enumerate()
            .filter_map(|(index, call)| match *call {
                (&BankOp::Read { may_be_first }, Some(Reply::Value(balances))) => {
                    Some((index, may_be_first, balances.total()))
                }
                _ => None,
            });
        let mut firsts = reads
            .clone()
            .filter(|&(_, may_be_first, _)| may_be_first)
            .map(|(.., total)| total);
        let total = self
            .balances
            .as_ref()
            .map(Balances::total)
            .or_else(|| firsts.next())?;
        let mut cells = CellsBuilder::new(|()| total);
        cells.leave_out();
        reads.for_each(|(index, _, total)| cells.read(index, (), total));
        firsts.all(|other| other == total).then(|| cells.finish())
    }
}

impl FileModel for Bank {
    fn functions(&self) -> String {
        "transfer, read".into()
    }

    fn invocation(&self, call: Call) -> Result<Option<BankOp>, String> {
        if is_read(call) {
            call.takes_nothing()?;
            let may_be_first = self
                .first_reads
                .get(&call.object)
                .is_some_and(|&first| call.ticks[0] <= first || call.view.file.timed.is_some());
            return Ok(Some(BankOp::Read { may_be_first }));
        } else if call.name() != "transfer" {
            return Ok(None);
        }
        let argument = call.argument();
        let part = |place: usize, name: &str| {
            let named = argument
                .entries()
                .and_then(|entries| entries.iter().find(|(key, _)| folded(&key.plain()) == name));
            let listed = argument
                .items()
                .filter(|items| items.len() == 3)
                .map(|items| &items[place]);
            let part = named
                .map(|(_, value)| value)
                .or(listed)
                .filter(|part| **part != Value::Nil);
            part.ok_or_else(|| argument.is_not("a map of `from`, `to` and `amount`"))
        };
        let (from, to) = (
            part(0, "from")?.plain().into(),
            part(1, "to")?.plain().into(),
        );
        Ok(Some(BankOp::Transfer {
            from,
            to,
            amount: part(2, "amount")?.integer()?,
        }))
    }

    fn response(&self, op: &BankOp, call: Call) -> Result<Reply<Balances>, Unfit> {
        match op {
            BankOp::Read { .. } => Ok(Reply::Value(Balances::of(call.observed()?)?)),
            BankOp::Transfer { .. } => call.done().map(Reply::from),
        }
    }

    fn note(&self) -> Option<String> {
        let note = "the first read gives the balances, as --initial does not";
        self.balances.is_none().then(|| note.to_owned())
    }

    fn state_words(&self) -> impl Display {
        fmt::from_fn(|f| match &self.balances {
            Some(balances) => balances.fmt(f),
            None => f.write_str("not read yet"),
        })
    }

    fn op_words(&self, op: &BankOp) -> impl Display {
        fmt::from_fn(move |f| match op {
            BankOp::Read { .. } => f.write_str("read()"),
            BankOp::Transfer { from, to, amount } => {
                write!(f, "transfer({amount} from {from} to {to})")
            }
        })
    }

    fn response_words(&self, response: &Reply<Balances>) -> impl Display {
        reply_words(response, FALSE_OR_TRUE)
    }

    fn keys(&self, op: &BankOp) -> Vec<String> {
        match op {
            BankOp::Read { .. } => Vec::new(),
            BankOp::Transfer { from, to, .. } => vec![from.to_string(), to.to_string()],
        }
    }
}
