mod callers;
mod streams;
