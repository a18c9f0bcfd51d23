//! A cycle of functions as a Datalog program: derived relations, and the rules that add rows to them.

use crate::analyse::checked::{FunctionId, Trend};
use crate::plan::slot::Slot;
use crate::plan::step::Steps;
use crate::value::ValueType;

/// The functions of one cycle, which are evaluated together.
#[derive(Debug)]
pub(crate) struct Stratum {
    pub cycle: usize,
    /// Other ways to the same answers. Which one runs depends on the calls that come.
    pub programs: Vec<Program>,
    /// The recursive functions without parameters that its rules call in lower strata.
    pub below: Vec<FunctionId>,
}

impl Stratum {
    pub fn program(&self, strategy: Strategy) -> Option<&Program> {
        self.programs.iter().find(|program| program.strategy == strategy)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Strategy {
    /// For calls of one function, where every recursive call is a tail call. An answer goes straight to the call
    /// from outside, and the calls on the way keep none.
    TailCalls(FunctionId),
    /// Only for the arguments that are demanded, from outside or by a rule.
    Demand,
    /// For all arguments.
    BottomUp,
}

#[derive(Debug)]
pub(crate) struct Program {
    pub strategy: Strategy,
    pub members: Vec<Member>,
    pub relations: Vec<Relation>,
    pub rules: Vec<Rule>,
    /// Numbered with the steps. A profile counts the rounds under it.
    pub id: usize,
}

impl Program {
    pub fn member(&self, function: FunctionId) -> &Member {
        self.members
            .iter()
            .find(|member| member.function == function)
            .expect("the program is for the function")
    }

    /// Whether each row descends from one call of the function, and meets no row of another: no rule joins two derived
    /// relations, or makes a new call of it.
    pub fn is_separable(&self, function: FunctionId) -> bool {
        let is_separate =
            |demand| self.rules.iter().all(|rule| rule.body.len() == 1 && rule.head.relation != demand);
        !self.improves() && self.member(function).demand.is_some_and(is_separate)
    }

    /// Whether a row may still give way to a better one.
    pub fn improves(&self) -> bool {
        self.relations.iter().any(Relation::improves)
    }
}

/// A function whose calls the program answers.
#[derive(Debug)]
pub(crate) struct Member {
    pub function: FunctionId,
    /// The relation of its arguments followed by its results.
    pub answers: usize,
    /// The relation of the arguments that it is called with.
    pub demand: Option<usize>,
    /// How many different arguments there are, if they are entities or relations.
    pub domain: f64,
}

/// The layout of a derived relation.
#[derive(Clone, Debug)]
pub(crate) struct Relation {
    pub name: String,
    /// As they are stored: the key, then the other columns that tell rows apart, then those that keep a best value.
    pub columns: Vec<Column>,
    /// How many columns the key has. Rows can be looked up by it.
    pub key: usize,
    /// Numbered with the steps. A profile counts the rows under it.
    pub id: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    /// Its place in a tuple of the relation, whatever the layout.
    pub position: usize,
    /// Whether it holds entities or relations, whose numbers lie close together.
    pub is_object: bool,
    pub best: Option<Best>,
}

/// Of the rows that agree in their other columns, only the least or the greatest value is kept.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Best {
    pub trend: Trend,
    pub value_type: ValueType,
}

impl Relation {
    /// `key` has positions of columns that keep no best value.
    pub fn new(name: String, mut columns: Vec<Column>, key: &[usize], id: usize) -> Self {
        columns
            .sort_by_key(|column| (!key.contains(&column.position), column.best.is_some(), column.position));
        Self { name, columns, key: key.len(), id }
    }

    /// How many columns tell rows apart.
    pub fn identity(&self) -> usize {
        self.columns.iter().filter(|column| column.best.is_none()).count()
    }

    pub fn improves(&self) -> bool {
        self.identity() < self.columns.len()
    }

    /// Whether the words of the last column are stored as bits, in blocks of 64.
    pub fn is_packed(&self) -> bool {
        !self.improves() && self.key < self.columns.len()
    }

    /// Whether rows can be found by the columns at these positions: they are the key, or leave just one row.
    pub fn is_found_by(&self, positions: &[usize]) -> bool {
        [self.key, self.identity()].contains(&positions.len())
            && self.columns[..positions.len()].iter().all(|column| positions.contains(&column.position))
    }

    /// The slots of a tuple, in the order of the stored columns.
    pub fn stored(&self, tuple: &[Slot]) -> Vec<Slot> {
        self.columns.iter().map(|column| tuple[column.position]).collect()
    }
}

/// The tuples of a relation, in some slots.
#[derive(Clone, Debug)]
pub(crate) struct Literal {
    pub relation: usize,
    pub slots: Vec<Slot>,
}

/// Joins up to two derived relations, takes the rows through ordinary steps, and adds them to a third.
///
/// Its literals have their slots in the order of the stored columns.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    /// With two, each can be looked up by the slots that they share. With none, the rule runs once, on one row.
    pub body: Vec<Literal>,
    /// The slots of the body that are read.
    pub live: Vec<Slot>,
    pub steps: Steps,
    pub head: Literal,
    pub packed: Option<Packed>,
    /// Whether it only fills an index. Its slots are then none of the plan's.
    pub is_copy: bool,
}

/// A column that goes from the body to the head unread, and so stays in blocks: one row stands for up to 64.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packed {
    /// It holds the number of the block, in place of a word.
    pub slot: Slot,
    pub bits: Slot,
}

impl Rule {
    /// Keeps the relation `to` equal to `from`, which has the same columns in another layout.
    pub fn copy((from, source): (usize, &Relation), (to, target): (usize, &Relation)) -> Self {
        // No step runs on its rows, so any slots will do.
        let width = source.columns.len() as u32;
        let tuple: Vec<Slot> = (0..width).map(Slot).collect();
        let (read, written) = (source.stored(&tuple), target.stored(&tuple));
        let stays_packed = source.is_packed() && target.is_packed() && read.last() == written.last();
        Self {
            packed: read.last().filter(|_| stays_packed).map(|&slot| Packed { slot, bits: Slot(width) }),
            body: vec![Literal { relation: from, slots: read }],
            live: tuple,
            is_copy: true,
            steps: Steps::default(),
            head: Literal { relation: to, slots: written },
        }
    }
}
