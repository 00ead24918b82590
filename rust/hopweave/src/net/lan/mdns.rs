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
    net::Lock,
};

/// How long the daemon's thread gets to catch up, or to say goodbye and end.
const PATIENCE: Duration = Duration::from_secs(1);

/// Long enough for three queries. After that we only listen: a newcomer announces itself, as does
/// everyone with each new token, and beacons find the rest.
const ASKING: Duration = Duration::from_secs(5);

/// Others ask again for a record at four fifths of this, by when its token has been replaced.
const TTL_SECS: u32 = 20 * 60;

#[derive(Default)]
pub(super) struct Mdns {
    /// With the full name that it advertises.
    daemon: Lock<Option<(ServiceDaemon, String)>>,
    browser: Lock<Option<AbortOnDropHandle<()>>>,
}

impl Mdns {
    fn try_start(&self, advert: &Advert, receiver: DiscoveryReceiver) -> mdns_sd::Result<()> {
        // Held to the end, so that no renaming comes before the first name is registered.
        let mut running = self.daemon.lock();
        let (service, daemon) = (describe(advert)?, ServiceDaemon::new()?);
        *running = Some((daemon.clone(), service.get_fullname().into()));
        // The link watches the interfaces and restarts us, so the daemon need not wake to look.
        daemon.set_ip_check_interval(0)?;
        let no_lan = IfPredicate::new(|it| it.is_loopback() || is_cellular(&it.name));
        daemon.disable_interface(IfKind::Predicate(no_lan))?;
        daemon.register(service)?;

        let browser = tokio::spawn(browse(daemon, receiver));
        *self.browser.lock() = Some(AbortOnDropHandle::new(browser));
        Ok(())
    }

    /// Replaces the advert of a running daemon, and says whether it could. That does not block, and
    /// spares the queries, answers and group memberships of a new start.
    pub fn rename(&self, advert: &Advert) -> bool {
        let mut running = self.daemon.lock();
        let (Some((daemon, name)), Ok(service)) = (&mut *running, describe(advert)) else {
            return false;
        };
        let old = std::mem::replace(name, service.get_fullname().into());
        daemon.unregister(&old).is_ok() && daemon.register(service).is_ok()
    }
}

impl Discovery for Mdns {
    fn start(&self, advert: &Advert, receiver: DiscoveryReceiver) -> Result<(), LinkFault> {
        (self.try_start(advert, receiver)).map_err(|error| LinkFault::failed(error.to_string()))
    }

    fn stop(&self) {
        self.browser.lock().take();
        let daemon = self.daemon.lock().take();
        if let Some(Ok(stopped)) = daemon.map(|(daemon, _)| daemon.shutdown()) {
            let _ = stopped.recv_timeout(PATIENCE);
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
            pass_on(event, &receiver);
        }
    };
    // The daemon ends a subscription that falls behind, as one may when a crowd answers at once.
    while let Ok(events) = daemon.browse(&service_type()) {
        if timeout(ASKING, follow(events)).await.is_err()
            && let Ok(events) = daemon.browse_cache(&service_type())
        {
            follow(events).await;
        }
        sleep(PATIENCE).await;
    }
    receiver.failed(LinkFault::failed("the mDNS daemon stopped"));
}

fn pass_on(event: ServiceEvent, receiver: &DiscoveryReceiver) {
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
