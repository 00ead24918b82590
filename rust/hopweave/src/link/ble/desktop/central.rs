//! The central role, through btleplug. A device's address is btleplug's id for it, as text.

use std::{convert::Infallible, future::pending};

use btleplug::{
    Error, Result,
    api::{
        Central, Characteristic, Peripheral as _, PeripheralProperties, ValueNotification,
        WriteType,
    },
    platform::{Adapter, Peripheral, PeripheralId},
};
use futures_util::{StreamExt, stream::BoxStream};
use uuid::Uuid;

use super::queue::ValueReceiver;
use crate::link::ble::{NOTIFY_UUID, RadioReceiver, SERVICE_UUID, WRITE_UUID};

pub const SERVICE: Uuid = Uuid::from_u128(SERVICE_UUID);
pub const WRITE: Uuid = Uuid::from_u128(WRITE_UUID);
pub const NOTIFY: Uuid = Uuid::from_u128(NOTIFY_UUID);

/// Reports a device that the system has news of, if it is in range and offers the service.
pub async fn report(adapter: &Adapter, id: &PeripheralId, receiver: &RadioReceiver) -> Result<()> {
    let properties = adapter.peripheral(id).await?.properties().await?;
    // BlueZ also lists devices that it merely remembers. Those have no signal strength.
    let in_range = properties.filter(|seen| seen.rssi.is_some());
    if let Some(seen) = in_range.filter(|seen| seen.services.contains(&SERVICE)) {
        receiver.found(&id.to_string(), tag(&seen), seen.rssi);
    }
    Ok(())
}

fn tag(seen: &PeripheralProperties) -> Option<&str> {
    match seen.service_data.get(&SERVICE) {
        Some(data) => str::from_utf8(data).ok(),
        None => seen.advertisement_name.as_deref(),
    }
}

pub async fn find(adapter: &Adapter, address: &str) -> Result<Peripheral> {
    let mut known = adapter.peripherals().await?.into_iter();
    known
        .find(|peripheral| peripheral.id().to_string() == address)
        .ok_or(Error::DeviceNotFound)
}

/// A peripheral that we are connected and subscribed to.
pub struct Connection {
    peripheral: Peripheral,
    write: Characteristic,
    notifications: BoxStream<'static, ValueNotification>,
}

impl Connection {
    pub async fn open(adapter: &Adapter, address: &str) -> Result<Self> {
        let peripheral = find(adapter, address).await?;
        peripheral.connect().await?;
        peripheral.discover_services().await?;
        let characteristic = |uuid| {
            let mut all = peripheral.characteristics().into_iter();
            all.find(|it| (it.service_uuid, it.uuid) == (SERVICE, uuid))
                .ok_or(Error::NoSuchCharacteristic)
        };
        let (write, notify) = (characteristic(WRITE)?, characteristic(NOTIFY)?);
        let notifications = peripheral.notifications().await?;
        peripheral.subscribe(&notify).await?;
        Ok(Self {
            peripheral,
            write,
            notifications,
        })
    }

    /// Every system has agreed the MTU by the time that services are discovered.
    pub fn mtu(&self) -> u16 {
        self.peripheral.mtu()
    }

    /// Moves values both ways until that fails. It may not notice a disconnection.
    pub async fn run(
        mut self,
        mut writes: ValueReceiver,
        receiver: &RadioReceiver,
    ) -> Result<Infallible> {
        let address = self.peripheral.id().to_string();
        let reading = async {
            while let Some(notification) = self.notifications.next().await {
                if notification.uuid == NOTIFY {
                    receiver.received(&address, &notification.value);
                }
            }
        };
        let writing = async {
            while let Some(value) = writes.pop().await {
                let kind = WriteType::WithoutResponse;
                self.peripheral.write(&self.write, &value, kind).await?;
            }
            // The node has let go of the connection, and must hear no more of it.
            pending().await
        };
        tokio::select! {
            () = reading => Err(Error::NotConnected),
            result = writing => result,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tag_is_the_service_data_or_else_the_advertised_name() {
        let mut seen = PeripheralProperties {
            local_name: Some("an alias".into()),
            ..Default::default()
        };
        assert_eq!(tag(&seen), None);
        seen.advertisement_name = Some("name".into());
        assert_eq!(tag(&seen), Some("name"));
        seen.service_data.insert(SERVICE, b"data".into());
        assert_eq!(tag(&seen), Some("data"));
        seen.service_data.insert(SERVICE, vec![0xff]);
        assert_eq!(tag(&seen), None);
    }
}
