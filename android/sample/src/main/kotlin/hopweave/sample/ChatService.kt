package hopweave.sample

import android.app.Notification
import android.app.NotificationChannel
import android.app.NotificationManager
import android.app.PendingIntent
import android.content.Intent
import hopweave.Event
import hopweave.Node
import hopweave.android.HopweaveService

class ChatService : HopweaveService() {
    override fun configureNotification(notification: Notification.Builder) {
        notification.opensChat().setContentTitle(getString(R.string.running))
    }

    override suspend fun onNodeStarted(node: Node) {
        node.events.collect { event -> if (event is Event.Message) announce() }
    }

    private fun announce() {
        val manager = getSystemService(NotificationManager::class.java) ?: return
        val title = getString(R.string.new_message)
        manager.createNotificationChannel(
            NotificationChannel("messages", title, NotificationManager.IMPORTANCE_DEFAULT),
        )
        manager.notify(
            1,
            Notification.Builder(this, "messages").opensChat().setContentTitle(title).setAutoCancel(true).build(),
        )
    }

    private fun Notification.Builder.opensChat(): Notification.Builder {
        val chat = Intent(this@ChatService, ChatActivity::class.java)
        return setSmallIcon(R.drawable.mesh)
            .setContentIntent(PendingIntent.getActivity(this@ChatService, 0, chat, PendingIntent.FLAG_IMMUTABLE))
    }
}
