//! The grammar of predicates, from the loosest binding to the tightest.

use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;

use super::expression::{Expression, Operator};
use super::scanner::{Mistake, Scanner};
use super::{Form, Gap, Predicate, Variable};
use crate::{Span, Value};

const MAX_LENGTH: usize = 4_096;
/// Operators and brackets in one predicate. It also limits recursion.
const MAX_OPERATORS: usize = 200;

/// Each level's operators. A longer symbol comes before its prefix.
const LEVELS: &[&[(&str, Operator)]] = &[
    &[("||", Operator::Or), ("or", Operator::Or)],
    &[("&&", Operator::And), ("and", Operator::And)],
    &[
        ("==", Operator::Equal),
        ("!=", Operator::Unequal),
        ("<=", Operator::AtMost),
        (">=", Operator::AtLeast),
        ("<", Operator::Less),
        (">", Operator::Greater),
    ],
    &[("+", Operator::Plus), ("-", Operator::Minus)],
    &[("*", Operator::Times), ("/", Operator::Over)],
];
const COMPARISONS: usize = 2;

struct Parser<'a> {
    scanner: Scanner<'a>,
    variables: Vec<Variable>,
    operators: usize,
}

pub(super) fn parse(text: &str) -> Result<Predicate, Mistake> {
    if text.len() > MAX_LENGTH {
        return Err((0, format!("a predicate has at most {MAX_LENGTH} bytes")));
    }
    let mut parser = Parser { scanner: Scanner::new(text), variables: Vec::new(), operators: 0 };
    let first = parser.side()?;
    let form = if parser.scanner.keyword("overlaps") {
        Form::Holds(Expression::Binary(Operator::And, Box::new([first, parser.side()?])))
    } else if parser.scanner.keyword("before") {
        Form::Before(first, parser.side()?, parser.gap()?)
    } else {
        Form::Holds(first)
    };
    if parser.scanner.rest().is_empty() {
        Ok(Predicate { variables: parser.variables, form })
    } else {
        parser.stray()
    }
}

impl Parser<'_> {
    fn side(&mut self) -> Result<Expression, Mistake> {
        let start = self.scanner.offset();
        let side = self.binary(0)?;
        if side.variables().is_empty() {
            return Err((start, "this never changes; name a variable, like a.door".into()));
        }
        Ok(side)
    }

    fn gap(&mut self) -> Result<Gap, Mistake> {
        let scanner = &mut self.scanner;
        if !scanner.keyword("by") {
            return Ok(Gap::Any);
        }
        let gap = if scanner.symbol(">") || (scanner.keyword("more") && scanner.keyword("than")) {
            Gap::MoreThan
        } else if scanner.symbol("<") || (scanner.keyword("less") && scanner.keyword("than")) {
            Gap::LessThan
        } else {
            return scanner.mistake("write `by more than 5s` or `by less than 5s`");
        };
        let start = scanner.offset();
        match scanner.take(scanner.rest().len()).parse::<Span>() {
            Ok(span) if span >= Span::ZERO => Ok(gap(span)),
            Ok(_) => Err((start, "a gap cannot be negative; swap the two sides".into())),
            Err(error) => Err((start, format!("{error}"))),
        }
    }

    fn count_operator(&mut self) -> Result<(), Mistake> {
        self.operators += 1;
        if self.operators > MAX_OPERATORS {
            return self
                .scanner
                .mistake(format!("a predicate has at most {MAX_OPERATORS} operators"));
        }
        Ok(())
    }

    fn operator(&mut self, level: usize) -> Option<Operator> {
        let mut takes = |text: &str| {
            if text.starts_with(char::is_alphabetic) {
                self.scanner.keyword(text)
            } else {
                self.scanner.symbol(text)
            }
        };
        LEVELS[level].iter().find(|(text, _)| takes(text)).map(|&(_, operator)| operator)
    }

    fn binary(&mut self, level: usize) -> Result<Expression, Mistake> {
        if level == LEVELS.len() {
            return self.operand();
        }
        if level == COMPARISONS && (self.scanner.keyword("not") || self.scanner.symbol("!")) {
            self.count_operator()?;
            return Ok(Expression::Not(Box::new(self.binary(level)?)));
        }
        let mut left = self.binary(level + 1)?;
        for chained in 0.. {
            let start = self.scanner.offset();
            let Some(operator) = self.operator(level) else { break };
            if level == COMPARISONS && chained > 0 {
                return Err((start, "comparisons do not chain; join them with &&".into()));
            }
            self.count_operator()?;
            left = Expression::Binary(operator, Box::new([left, self.binary(level + 1)?]));
        }
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expression, Mistake> {
        let start = self.scanner.offset();
        if self.scanner.symbol("-") {
            self.count_operator()?;
            let operands = [Expression::Constant(Value::Integer(0)), self.operand()?];
            return Ok(Expression::Binary(Operator::Minus, Box::new(operands)));
        }
        if self.scanner.symbol("(") {
            self.count_operator()?;
            let inner = self.binary(0)?;
            return match self.scanner.symbol(")") {
                true => Ok(inner),
                false if self.scanner.rest().is_empty() => {
                    Err((start, "this ( is never closed".into()))
                }
                false => self.stray(),
            };
        }
        let name = match self.scanner.rest().chars().next() {
            Some(quote @ ('"' | '\'')) => {
                return Ok(Expression::Constant(Value::Text(self.scanner.quoted(quote)?.into())));
            }
            Some('`') => self.scanner.quoted('`')?,
            _ => {
                let name = self.scanner.name();
                // In `5-a.x` the dash is a minus.
                for constant in [name, name.split('-').next().unwrap_or(name)] {
                    let number = constant.parse().map(Value::Integer);
                    let value = number.unwrap_or_else(|_| Value::from_text(constant));
                    if value.as_number().is_some() {
                        self.scanner.take(constant.len());
                        return Ok(Expression::Constant(value));
                    }
                }
                self.scanner.take(name.len())
            }
        };
        self.variable(name).map_err(|hint| (start, hint))
    }

    fn variable(&mut self, text: &str) -> Result<Expression, alloc::string::String> {
        let variable = match text.rsplit_once('.') {
            Some((node, name)) if !node.is_empty() && !name.is_empty() => {
                Variable { node: node.into(), name: name.into() }
            }
            _ if text.is_empty() => {
                return Err("a number, a \"text\" or a variable like a.door belongs here".into());
            }
            _ => {
                return Err(format!(
                    "a variable is written NODE.NAME, like a.door; for text, write \"{text}\""
                ));
            }
        };
        let known = self.variables.iter().position(|other| *other == variable);
        Ok(Expression::Variable(known.unwrap_or_else(|| {
            self.variables.push(variable);
            self.variables.len() - 1
        })))
    }

    fn stray<T>(&self) -> Result<T, Mistake> {
        self.scanner.mistake(match self.scanner.rest().chars().next() {
            Some('=') => "to compare, write ==",
            Some('&') => "for `and`, write &&",
            Some('|') => "for `or`, write ||",
            Some(')') => "this ) closes nothing",
            Some(',') => "a decimal is written with a point, like 1.5",
            _ if ["before", "overlaps"].contains(&self.scanner.name()) => {
                "`before` or `overlaps` can stand only once, outside all brackets"
            }
            _ => "an operator belongs here, like ==, >, &&, `before` or `overlaps`",
        })
    }
}
