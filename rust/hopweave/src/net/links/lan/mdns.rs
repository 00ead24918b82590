//! The default discovery, which speaks mDNS itself.

use std::{
    net::{SocketAddr, SocketAddrV6},
    time::Duration,
};

use mdns_sd::{IfKind, IfPredicate, Receiver, ScopedIp, ServiceDaemon, ServiceEvent, ServiceInfo};
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::host::is_cellular;
use crate::{
    link::{Advert, Discovery, DiscoveryReceiver, LinkFault},
    lock::Lock,
};

/// How long the daemon's thread gets to catch up, or to say goodbye and end.
const DAEMON_WAIT: Duration = Duration::from_secs(1);

/// Long enough for three queries. After that we only listen: a newcomer announces itself, as does
/// everyone with each new token, and beacons find the rest.
const QUERY_TIME: Duration = Duration::from_secs(5);

/// Long enough that no record is queried again: at four fifths of this, its token has been
/// replaced.
const TTL_SECS: u32 = 20 * 60;

#[derive(Default)]
pub struct Mdns(Lock<Option<Running>>);

/// One daemon advertises and another browses, so that a new token costs neither the cache nor any
/// queries. One daemon could unregister a name, but it repeats that goodbye on the wrong
/// interfaces, and everyone there then queries the address in it.
struct Running {
    responder: Daemon,
    browsing: AbortOnDropHandle<()>,
    browser: Daemon,
}

/// Says goodbye and ends when dropped.
struct Daemon(ServiceDaemon);

impl Daemon {
    fn new() -> mdns_sd::Result<Self> {
        let daemon = Self(ServiceDaemon::new()?);
        // The link watches the interfaces and restarts us, so the daemon need not wake to look.
        daemon.0.set_ip_check_interval(0)?;
        let no_lan = IfPredicate::new(|it| it.is_loopback() || is_cellular(&it.name));
        daemon.0.disable_interface(IfKind::Predicate(no_lan))?;
        Ok(daemon)
    }

    fn advertising(advert: &Advert) -> mdns_sd::Result<Self> {
        let daemon = Self::new()?;
        daemon.0.register(describe(advert)?)?;
        Ok(daemon)
    }

    fn finish(self) {
        if let Ok(stopped) = self.0.shutdown() {
            let _ = stopped.recv_timeout(DAEMON_WAIT);
        }
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ended = self.0.shutdown();
    }
}

impl Mdns {
    fn try_start(&self, advert: &Advert, receiver: DiscoveryReceiver) -> mdns_sd::Result<()> {
        let (responder, browser) = (Daemon::advertising(advert)?, Daemon::new()?);
        let browsing = AbortOnDropHandle::new(tokio::spawn(browse(browser.0.clone(), receiver)));
        *self.0.lock() = Some(Running {
            responder,
            browsing,
            browser,
        });
        Ok(())
    }

    /// Replaces the advert if this is running, and says whether it could. It waits for nothing.
    pub fn rename(&self, advert: &Advert) -> bool {
        self.0.lock().as_mut().is_some_and(|running| {
            let responder = Daemon::advertising(advert);
            responder.map(|new| running.responder = new).is_ok()
        })
    }
}

impl Discovery for Mdns {
    fn start(&self, advert: &Advert, receiver: DiscoveryReceiver) -> Result<(), LinkFault> {
        (self.try_start(advert, receiver)).map_err(|error| LinkFault::failed(error.to_string()))
    }

    fn stop(&self) {
        let running = self.0.lock().take();
        if let Some(running) = running {
            drop(running.browsing);
            running.responder.finish();
            running.browser.finish();
        }
    }
}

fn service_type() -> String {
    format!("{}.local.", Advert::SERVICE_TYPE)
}

fn describe(Advert { name, port }: &Advert) -> mdns_sd::Result<ServiceInfo> {
    let host = format!("{name}.local.");
    let mut service = ServiceInfo::new(&service_type(), name, &host, (), *port, None)?;
    // Probing for a clash with 64 random bits would only delay the advert.
    service.set_requires_probe(false);
    service.set_host_ttl(TTL_SECS)?;
    service.set_other_ttl(TTL_SECS)?;
    Ok(service.enable_addr_auto())
}

async fn browse(daemon: ServiceDaemon, receiver: DiscoveryReceiver) {
    let follow = async |events: Receiver<ServiceEvent>| {
        while let Ok(event) = events.recv_async().await {
            report(event, &receiver);
        }
    };
    // The daemon ends a subscription that falls behind, as one may when a crowd answers at once.
    while let Ok(events) = daemon.browse(&service_type()) {
        if timeout(QUERY_TIME, follow(events)).await.is_err()
            && let Ok(events) = daemon.browse_cache(&service_type())
        {
            follow(events).await;
        }
        sleep(DAEMON_WAIT).await;
    }
    receiver.failed(LinkFault::failed("the mDNS daemon stopped"));
}

fn report(event: ServiceEvent, receiver: &DiscoveryReceiver) {
    match event {
        ServiceEvent::ServiceResolved(service) => {
            let addresses = service.addresses.iter().map(|ip| match ip {
                ScopedIp::V6(v6) => {
                    SocketAddrV6::new(*v6.addr(), service.port, 0, v6.scope_id().index).into()
                }
                ip => SocketAddr::new(ip.to_ip_addr(), service.port),
            });
            receiver.found(instance(&service.fullname), &Vec::from_iter(addresses));
        }
        ServiceEvent::ServiceRemoved(_, full_name) => receiver.lost(instance(&full_name)),
        _ => {}
    }
}

fn instance(full_name: &str) -> &str {
    full_name.split('.').next().unwrap_or(full_name)
}
