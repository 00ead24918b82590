//! The peripheral role, through bluer.

use std::{future::ready, sync::Arc, time::Duration};

use bluer::{
    Adapter, ErrorKind, InternalErrorKind,
    adv::{Advertisement, AdvertisementHandle, Type},
    gatt::local::{
        Application, ApplicationHandle, Characteristic, CharacteristicNotifier,
        CharacteristicNotify, CharacteristicNotifyMethod, CharacteristicWrite,
        CharacteristicWriteMethod, CharacteristicWriteRequest, Service,
    },
};
use futures_util::FutureExt;
use hopweave_proto::PowerProfile;
use tokio::{
    sync::Notify,
    time::{sleep, timeout},
};
use tokio_util::task::AbortOnDropHandle;

use super::{
    super::{
        central::{NOTIFY, SERVICE, WRITE},
        fault::failed,
        peers::Peers,
        queue::{ValueReceiver, ValueSender, queue},
        session::SessionSlot,
    },
    bus,
};
use crate::{
    link::{LinkFault, TransmitError},
    lock::Lock,
};

/// How long a notification waits for a subscription, which its central's first write can overtake.
const SUBSCRIBING: Duration = Duration::from_secs(1);

/// bluer withdraws an advert in the background. The next must follow it, to get the same slot.
const WITHDRAWING: Duration = Duration::from_millis(50);

/// The published GATT service and its advert.
pub struct Peripheral {
    adapter: Adapter,
    notifications: ValueSender,
    service: Lock<Option<ApplicationHandle>>,
    advert: Lock<Option<AdvertisementHandle>>,
    _notifying: AbortOnDropHandle<()>,
}

/// The newest subscription, until it is taken. BlueZ has one for all centrals together.
#[derive(Default)]
struct Subscription {
    notifier: Lock<Option<CharacteristicNotifier>>,
    renewed: Notify,
}

impl Peripheral {
    pub async fn publish(
        adapter: Adapter,
        peers: Arc<Peers>,
        slot: &SessionSlot,
    ) -> Result<Self, LinkFault> {
        let subscription = Arc::new(Subscription::default());
        let service = Service {
            uuid: SERVICE,
            primary: true,
            characteristics: vec![writable(peers, slot), notifying(subscription.clone())],
            ..Default::default()
        };
        let application = Application {
            services: vec![service],
            ..Default::default()
        };
        let service = adapter.serve_gatt_application(application).await;
        let (notifications, queued) = queue(slot.receiver.clone());
        Ok(Self {
            service: Lock::new(Some(service.map_err(fault)?)),
            adapter,
            notifications,
            advert: Lock::default(),
            _notifying: AbortOnDropHandle::new(tokio::spawn(notify(queued, subscription))),
        })
    }

    pub async fn advertise(&self, tag: String, power: PowerProfile) -> Result<(), LinkFault> {
        let advert = advert(tag, power);
        if self.advert.lock().take().is_some() {
            sleep(WITHDRAWING).await;
        }
        let handle = self.adapter.advertise(advert).await.map_err(fault)?;
        *self.advert.lock() = Some(handle);
        Ok(())
    }

    /// Notifies every subscriber.
    pub fn notify(&self, value: &[u8]) -> Result<(), TransmitError> {
        self.notifications.push(value)
    }

    pub fn withdraw(&self) {
        *self.advert.lock() = None;
        *self.service.lock() = None;
    }
}

/// With no name given, BlueZ might show the adapter's, which is the host's.
fn advert(tag: String, power: PowerProfile) -> Advertisement {
    let (shortest, longest) = match power {
        PowerProfile::Low => (1000, 1250),
        _ => (100, 150),
    };
    Advertisement {
        advertisement_type: Type::Peripheral,
        service_uuids: [SERVICE].into(),
        local_name: Some(tag),
        discoverable: Some(true),
        min_interval: Some(Duration::from_millis(shortest)),
        max_interval: Some(Duration::from_millis(longest)),
        ..Default::default()
    }
}

fn writable(peers: Arc<Peers>, slot: &SessionSlot) -> Characteristic {
    let (receiver, refusals) = (slot.receiver.clone(), slot.refusals.clone());
    let written = move |value: Vec<u8>, request: CharacteristicWriteRequest| {
        // The same device must have the same address in both roles, so this is btleplug's form.
        let device = request.device_address.to_string().replace(':', "_");
        let address = format!("{}/dev_{device}", request.adapter_name);
        if peers.admit(&address, &refusals) {
            receiver.received(&address, &value);
        }
        ready(Ok(())).boxed()
    };
    Characteristic {
        uuid: WRITE,
        write: Some(CharacteristicWrite {
            write_without_response: true,
            // The other method, `Io`, can corrupt the first write.
            method: CharacteristicWriteMethod::Fun(Box::new(written)),
            ..Default::default()
        }),
        ..Default::default()
    }
}

fn notifying(subscription: Arc<Subscription>) -> Characteristic {
    let subscribed = move |notifier| {
        *subscription.notifier.lock() = Some(notifier);
        subscription.renewed.notify_waiters();
        ready(()).boxed()
    };
    Characteristic {
        uuid: NOTIFY,
        notify: Some(CharacteristicNotify {
            notify: true,
            method: CharacteristicNotifyMethod::Fun(Box::new(subscribed)),
            ..Default::default()
        }),
        ..Default::default()
    }
}

async fn notify(mut values: ValueReceiver, subscription: Arc<Subscription>) {
    let mut current = None;
    while let Some(value) = values.pop().await {
        if current
            .as_ref()
            .is_none_or(CharacteristicNotifier::is_stopped)
        {
            current = timeout(SUBSCRIBING, subscription.take()).await.ok();
        }
        if let Some(notifier) = &mut current {
            // It fails only once nobody is subscribed.
            let _ = notifier.notify(value).await;
        }
    }
}

impl Subscription {
    async fn take(&self) -> CharacteristicNotifier {
        loop {
            let renewed = self.renewed.notified();
            let newest = self.notifier.lock().take();
            match newest.filter(|notifier| !notifier.is_stopped()) {
                Some(notifier) => return notifier,
                None => renewed.await,
            }
        }
    }
}

pub fn fault(error: bluer::Error) -> LinkFault {
    match &error.kind {
        ErrorKind::Internal(InternalErrorKind::DBus(name)) if name == bus::ACCESS_DENIED => {
            bus::denied()
        }
        _ => failed(error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_advert_is_named_by_its_tag_and_never_by_the_system() {
        let advert = advert("~abcdefg".into(), PowerProfile::Active);
        assert_eq!(advert.local_name.as_deref(), Some("~abcdefg"));
        assert!(advert.system_includes.is_empty());
    }
}
