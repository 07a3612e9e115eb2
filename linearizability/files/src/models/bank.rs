//! The `bank` model.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Write};
use std::sync::Arc;

use derive_where::derive_where;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{FALSE_OR_TRUE, FileModel, reply_words};
use crate::calls::{Call, Calls, Unfit};
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::outline::{CellsBuilder, Outline};
use augtree_checker::sequential::Reply;

/// Accounts between which money moves at once. They may be overdrawn.
#[derive(Clone, Debug)]
#[derive_where(PartialEq, Eq, Hash)]
pub(crate) struct Bank {
    /// `None` until a read has told them.
    balances: Option<Balances>,
    /// When the first read of each object returned, unless the balances were given.
    #[derive_where(skip)]
    first_reads: Arc<FxHashMap<Value, u64>>,
}

/// The accounts that hold anything but 0. They go by their bare names, as JSON's keys are strings.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Balances(BTreeMap<Arc<str>, i128>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum BankOp {
    /// `may_be_first` if the balances can still be unknown.
    Read { may_be_first: bool },
    /// From the first account to the second.
    Transfer(Arc<str>, Arc<str>, i64),
}

const READ: [&str; 4] = ["read", "readall", "balances", "audit"];

impl Balances {
    /// A map from accounts, or a list by account.
    fn of(value: &Value) -> Result<Self, String> {
        let wrong = || value.is_not("a map from accounts to integers, or a list of integers");
        let mut balances = Self::default();
        let mut add = |name: &Value, balance: &Value| {
            let balance = balance.integer().map_err(|_| wrong());
            balance.map(|balance| balances.add(&name.plain().into(), balance.into()))
        };
        match (value.entries(), value.items()) {
            (Some(entries), _) => entries.iter().try_for_each(|it| add(&it.0, &it.1))?,
            (_, Some(items)) => (0..)
                .zip(items)
                .try_for_each(|it| add(&Value::Int(it.0), it.1))?,
            _ => return Err(wrong()),
        }
        Ok(balances)
    }

    fn total(&self) -> i128 {
        self.0.values().sum()
    }

    fn add(&mut self, account: &Arc<str>, amount: i128) {
        let balance = self.0.remove(account).unwrap_or(0) + amount;
        let entry = (balance != 0).then(|| (account.clone(), balance));
        self.0.extend(entry);
    }
}

impl Display for Balances {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = self.0.iter().map(|(name, sum)| format!("{name}: {sum}"));
        write!(f, "{{{}}}, in all {}", all.format(", "), self.total())
    }
}

impl Bank {
    pub fn new(initial: Option<&Value>, file: &Calls) -> Result<Self, String> {
        let mut first_reads = FxHashMap::default();
        for read in file.named(&READ).filter(|_| initial.is_none()) {
            let first = first_reads.entry(read.object()).or_insert(u64::MAX);
            *first = read.ticks[1].min(*first);
        }
        Ok(Self {
            balances: initial.map(Balances::of).transpose()?,
            first_reads: Arc::new(first_reads),
        })
    }
}

impl Model for Bank {
    type Op = BankOp;
    type Response = Reply<Balances>;

    fn apply(&mut self, op: &BankOp) -> Reply<Balances> {
        let BankOp::Transfer(from, to, amount) = op else {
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
        let reads = calls.iter().zip(0..).filter_map(|call| match call {
            ((op, Some(Reply::Value(balances))), index) => Some((*op, index, balances.total())),
            _ => None,
        });
        let may_be_first = |op| op == &BankOp::Read { may_be_first: true };
        let mut firsts = reads.clone().filter(|it| may_be_first(it.0)).map(|it| it.2);
        let given = self.balances.as_ref().map(Balances::total);
        let total = given.or_else(|| firsts.next())?;
        let mut cells = CellsBuilder::new(|()| total);
        cells.leave_out();
        reads.for_each(|(_, index, total)| cells.read(index, (), total));
        firsts.all(|other| other == total).then(|| cells.finish())
    }
}

impl FileModel for Bank {
    fn functions(&self) -> String {
        "transfer, read".into()
    }

    fn invocation(&self, call: Call) -> Result<Option<BankOp>, String> {
        if READ.contains(&call.name()) {
            call.takes_nothing()?;
            let first = self.first_reads.get(&call.object());
            let may_be_first = first.is_some_and(|&first| call.ticks[0] <= first);
            return Ok(Some(BankOp::Read { may_be_first }));
        } else if call.name() != "transfer" {
            return Ok(None);
        }
        let argument = call.argument();
        let part = |place: usize, name: &str| {
            let items = argument.items().filter(|items| items.len() == 3);
            let part = items.map(|it| &it[place]).or(argument.field(&[name]));
            let wrong = || argument.is_not("a map of `from`, `to` and `amount`");
            part.filter(|part| !part.is_nil()).ok_or_else(wrong)
        };
        let (from, to) = (part(0, "from")?.plain(), part(1, "to")?.plain());
        let amount = part(2, "amount")?.integer()?;
        Ok(Some(BankOp::Transfer(from.into(), to.into(), amount)))
    }

    fn response(&self, op: &BankOp, call: Call) -> Result<Reply<Balances>, Unfit> {
        match op {
            BankOp::Read { .. } => Ok(Reply::Value(Balances::of(call.observed()?)?)),
            BankOp::Transfer(..) => call.done().map(Reply::from),
        }
    }

    fn note(&self) -> Option<String> {
        let note = "the first read gives the balances, as --initial does not";
        self.balances.is_none().then(|| note.to_owned())
    }

    fn state_words(&self, out: &mut dyn Write) -> fmt::Result {
        match &self.balances {
            Some(balances) => write!(out, "{balances}"),
            None => out.write_str("not read yet"),
        }
    }

    fn op_words(&self, op: &BankOp) -> String {
        match op {
            BankOp::Read { .. } => "read()".into(),
            BankOp::Transfer(from, to, amount) => format!("transfer({amount} from {from} to {to})"),
        }
    }

    fn response_words(&self, response: &Reply<Balances>) -> String {
        reply_words(response, FALSE_OR_TRUE)
    }

    fn keys(&self, op: &BankOp) -> Vec<String> {
        match op {
            BankOp::Read { .. } => Vec::new(),
            BankOp::Transfer(from, to, _) => vec![from.to_string(), to.to_string()],
        }
    }
}
