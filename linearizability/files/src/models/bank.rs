//! The `bank` model.

use std::sync::Arc;

use augtree_checker::Model;
use augtree_checker::outline::{Bearing, CellsBuilder, Outline};
use augtree_checker::report::Wording;
use augtree_checker::sequential::{Map, MapOp, Reply};
use itertools::Itertools;

use super::keyed::{FileModel, Made};
use super::typed::{Invocation, Loaded, typed};
use crate::calls::{Call, Calls};
use crate::error::{ReadError, shown};
use crate::value::Value;

/// The accounts that hold anything but 0, by their bare names, as JSON's keys are strings.
type Balances = Map<Arc<str>, i128>;

/// Accounts between which money moves at once, once a read has told them. They may be overdrawn.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Bank(pub Option<Balances>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum BankOp {
    /// With what it returned, if it may be the first, and so tell the balances.
    Read(Option<Balances>),
    /// From the first account to the second.
    Transfer(Arc<str>, Arc<str>, i64),
}

const READ: [&str; 4] = ["read", "readall", "balances", "audit"];

/// A map from accounts, or a list by account.
fn balances(value: &Value) -> Result<Balances, String> {
    let wrong = || value.is_not("a map from accounts to integers, or a list of integers");
    let entries = match value.items() {
        Some(items) => (0..).map(Value::Int).zip(items.to_vec()).collect(),
        None => value.entries().ok_or_else(wrong)?.to_vec(),
    };
    let mut balances = Balances::new();
    for (name, balance) in entries {
        let balance = balance.integer().map_err(|_| wrong())?;
        add(&mut balances, &name.plain().into(), balance.into());
    }
    Ok(balances)
}

fn add(balances: &mut Balances, account: &Arc<str>, amount: i128) {
    let balance = match balances.apply(&MapOp::Remove(account.clone())) {
        Reply::Value(balance) => balance + amount,
        _ => amount,
    };
    if balance != 0 {
        balances.apply(&MapOp::Insert(account.clone(), balance));
    }
}

fn total(balances: &Balances) -> i128 {
    balances.iter().map(|it| it.1).sum()
}

impl Model for Bank {
    type Op = BankOp;
    type Response = Option<Balances>;

    fn apply(&mut self, op: &BankOp) -> Option<Balances> {
        match (op, &mut self.0) {
            (BankOp::Read(first), unknown @ None) => unknown.clone_from(first),
            (BankOp::Transfer(from, to, amount), Some(balances)) => {
                add(balances, from, -i128::from(*amount));
                add(balances, to, i128::from(*amount));
            }
            _ => {}
        }
        matches!(op, BankOp::Read(_)).then(|| self.0.clone())?
    }

    fn is_read_only(&self, op: &BankOp, _: Option<&Self::Response>) -> bool {
        *op == BankOp::Read(None)
    }

    fn bearings(&self, calls: &[Made<Self>]) -> Option<Vec<Bearing>> {
        let bearing = |(index, call): (u64, &Made<Self>)| match call {
            (BankOp::Read(_), response) => Bearing::settles_if(response.is_some()),
            // Transfers commute in any state, so each is as if in a cell of its own.
            _ => Bearing::Commutes(index),
        };
        Some((0..).zip(calls).map(bearing).collect())
    }

    /// The total is one cell, which nothing writes.
    fn outline(&self, calls: &[Made<Self>]) -> Option<Outline> {
        let firsts = calls.iter().filter_map(|call| match call.0 {
            BankOp::Read(first) => first.as_ref(),
            BankOp::Transfer(..) => None,
        });
        let first = firsts.chain(&self.0).map(total).all_equal_value().ok()?;
        let mut cells = CellsBuilder::new(|()| first);
        cells.leave_out();
        for (index, (_, response)) in calls.iter().enumerate() {
            let balances = response.and_then(Option::as_ref);
            balances.inspect(|balances| cells.read(index, (), total(balances)));
        }
        Some(cells.finish())
    }
}

pub(super) fn load(file: &Calls) -> Result<Loaded, ReadError> {
    let initial = file.first_state(balances)?;
    if initial.is_none() {
        file.note("the first read gives the balances, as --initial does not");
    }
    let reads = file.named(&READ).filter(|_| initial.is_none());
    let ends = reads.map(|read| (read.object(), read.ticks[1]));
    let first_ends = ends.into_grouping_map().min();
    let list = |read: Call| Some((read.observed().ok()?.items()?.len(), read.ticks[1]));
    let listed = file.named(&READ).filter_map(list).max();
    // Where the accounts do count from 0, a list that is too short has lost one.
    let names_zero = |call| match transfer(call, None) {
        Ok(Some(BankOp::Transfer(from, to, _))) => [&*from, &*to].contains(&"0"),
        _ => false,
    };
    let listed = listed.filter(|_| !file.calls().any(names_zero));
    let invocation = |call: Call| {
        if !READ.contains(&call.name()) {
            let seen_by = listed.filter(|&(_, end)| call.is_ok() && call.ticks[0] <= end);
            return transfer(call, seen_by.map(|(length, _)| length));
        }
        let may_be_first = first_ends.get(&call.object()) >= Some(&call.ticks[0]);
        let seen = (may_be_first && call.is_ok()).then(|| balances(call.observed().ok()?).ok());
        call.takes_nothing()?;
        Ok(Some(BankOp::Read(seen.flatten())))
    };
    let response = |op: &BankOp, call: Call| match op {
        BankOp::Read(_) => Ok(Some(balances(call.observed()?)?)),
        BankOp::Transfer(..) => call.done().map(|()| None),
    };
    typed(file, Bank(initial), "transfer, read", invocation, response)
}

/// `listed` is the number of accounts, if a later read lists them.
fn transfer(call: Call, listed: Option<usize>) -> Invocation<BankOp> {
    if call.name() != "transfer" {
        return Ok(None);
    }
    let argument = call.argument();
    let has_more =
        argument.entries().is_some_and(|it| it.len() > 3) && !call.file.schema.is_jepsens;
    let part = |place: usize, name: &str| {
        let items = argument.items().filter(|items| items.len() == 3);
        let part = items.map(|it| &it[place]).or(argument.field(&[name]));
        let wrong = || argument.is_not("a map of `from`, `to` and `amount`");
        part.filter(|it| !it.is_nil() && !has_more)
            .ok_or_else(wrong)
    };
    let (from, to) = (part(0, "from")?.plain(), part(1, "to")?.plain());
    let is_in = |name: &str| listed.is_none_or(|n| name.parse().is_ok_and(|it: usize| it < n));
    if let Some(name) = [&from, &to].into_iter().find(|name| !is_in(name)) {
        let name = shown(name);
        return Err(format!(
            "names {name}, but the reads list the accounts by number, from 0"
        ));
    }
    let amount = part(2, "amount")?.integer()?;
    Ok(Some(BankOp::Transfer(from.into(), to.into(), amount)))
}

fn words(balances: &Balances) -> String {
    let all = balances.iter().map(|(name, sum)| format!("{name}: {sum}"));
    format!("{{{}}}, in all {}", all.format(", "), total(balances))
}

impl FileModel for Bank {
    const WORDING: Wording<Self> = Wording {
        state: |bank, out| out.write_str(&bank.0.as_ref().map_or("not read yet".into(), words)),
        op: |_, op, out| match op {
            BankOp::Read(_) => write!(out, "read()"),
            BankOp::Transfer(from, to, sum) => write!(out, "transfer({sum} from {from} to {to})"),
        },
        response: |_, balances, out| out.write_str(&balances.as_ref().map_or("ok".into(), words)),
        keys: |_, op| match op {
            BankOp::Read(_) => Vec::new(),
            BankOp::Transfer(from, to, _) => vec![from.to_string(), to.to_string()],
        },
    };
}
