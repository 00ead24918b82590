//! What each node on a route does with a dialler's requests.

use crate::{
    Port,
    mesh::{
        frame::Frame,
        label::{
            Action, CloseCode, FailureCode, MAX_HOPS, RulePair, SetupMessage, SetupPacket, Switch,
            group::{Groups, MAX_ROUTES},
            table::SetupId,
        },
    },
    wire,
};

/// Passes a message on, or serves a request that has arrived. Returns an answer that has arrived.
pub(crate) fn handle_message(
    switch: &mut Switch,
    groups: &mut Groups,
    from: Option<Port>,
    message: SetupMessage,
) -> Option<SetupMessage> {
    if message.ahead.len() + message.behind.len() > MAX_HOPS.into() {
        return None;
    }
    let (us, is_request) = (switch.cx.id, message.signature.is_some());
    let result = match message.ahead.last() {
        Some(_) if from.is_some() && !switch.cx.relay => Err(FailureCode::REFUSED),
        Some(_) => pass_on(switch, message.clone()).map(|()| None),
        None if !is_request => return Some(message),
        None if message.node != us || !message.is_signed(&*switch.cx.verifier) => return None,
        None => serve(switch, groups, from, &message),
    };
    let answer = result.transpose().filter(|_| is_request)?;
    let answer = message.answer(us, &answer.unwrap_or_else(SetupPacket::from));
    handle_message(switch, groups, None, answer)
}

/// Sends a message over the next link of its source route.
pub(super) fn pass_on(switch: &mut Switch, mut message: SetupMessage) -> Result<(), FailureCode> {
    let next = message.ahead.pop().ok_or(FailureCode::INVALID)?;
    message.behind.push(next);
    switch.transmit(switch.port_of(next)?, &Frame::RouteSetup(message));
    Ok(())
}

/// Does what a dialler asks. A rollback or a replay has no answer.
fn serve(
    switch: &mut Switch,
    groups: &mut Groups,
    from: Option<Port>,
    message: &SetupMessage,
) -> Result<Option<SetupPacket>, FailureCode> {
    let (dialler, request) = (message.dialler, message.request);
    let setup = SetupId { dialler, request };
    match wire::decode(&message.packet) {
        Ok(SetupPacket::ReserveRouteIds(count)) if count <= 2 * MAX_ROUTES => {
            let (table, count) = (&mut *switch.table, count.into());
            let keys = table.reserve_keys(switch.cx, setup, from, count)?;
            Ok(Some(SetupPacket::RouteIdsReserved(keys)))
        }
        // A request adds its rules in one message. A second is a replay, and must not undo them.
        Ok(SetupPacket::AddRules(_)) if switch.table.has_rules_of(setup) => Ok(None),
        Ok(SetupPacket::AddRules(pairs)) => {
            for &pair in &pairs {
                add_pair(switch, groups, setup, pair)
                    .inspect_err(|_| undo(switch, groups, setup))?;
            }
            let keys = pairs.iter().flat_map(|it| it.rules.map(|rule| rule.key));
            Ok(Some(SetupPacket::RulesAdded(keys.collect())))
        }
        Ok(SetupPacket::Failure(..)) => {
            undo(switch, groups, setup);
            Ok(None)
        }
        _ => Err(FailureCode::INVALID),
    }
}

/// Installs a relay's two rules for a path, or the responder's.
fn add_pair(
    switch: &mut Switch,
    groups: &mut Groups,
    setup: SetupId,
    pair: RulePair,
) -> Result<(), FailureCode> {
    use Action::{Consume, Forward, IntermediaryForward};
    match pair.rules.map(|rule| rule.action) {
        [IntermediaryForward(_), IntermediaryForward(_)] => match switch.cx.relay {
            true => switch.install(setup, pair.rules),
            false => Err(FailureCode::REFUSED),
        },
        [Forward(back, _), Consume(descriptor)]
            if descriptor.source == setup.dialler && back == descriptor.reversed() =>
        {
            groups.admit(switch.cx, descriptor, pair.resumes)?;
            switch.install(setup, pair.rules)?;
            groups.accept_route(switch, descriptor, pair);
            Ok(())
        }
        _ => Err(FailureCode::INVALID),
    }
}

fn undo(switch: &mut Switch, groups: &mut Groups, setup: SetupId) {
    for key in switch.table.undo(setup) {
        groups.handle_closed(switch, key, CloseCode::ABANDONED);
    }
}
