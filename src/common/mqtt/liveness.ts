import type { MqttClient } from 'mqtt';

/** The slowest uplink on which a long message is sure to be waited for. */
const SLOWEST_BYTES_PER_MS = 2;
const MAX_PINGS_WITHOUT_ACKNOWLEDGEMENT = 2;

type Client = Pick<MqttClient, 'on' | 'onKeepaliveTimeout' | 'reschedulePing' | 'sendPing'>;

export interface Traffic {
  bytesRead(): number;
  /** Of the messages that the broker has not acknowledged. */
  unacknowledgedBytes(): number;
  /** Whether anything waits for the broker's answer. */
  isWaiting(): boolean;
}

/**
 * Decides when the broker is lost. The library gives a ping half a keep-alive, but the ping can be
 * behind a long message that is going out, and its answer behind one that is coming in.
 */
export class Liveness {
  private unansweredPings = 0;
  private readAtPing = 0;
  private pingsWhileWaiting = 0;
  private overdue: NodeJS.Timeout | undefined;

  constructor(client: Client, traffic: Traffic, giveUp: (cause: string) => void) {
    client.on('packetsend', ({ cmd }) => {
      if (cmd !== 'pingreq') return;
      this.unansweredPings++;
      this.readAtPing = traffic.bytesRead();
      if (this.unansweredPings === 1 && traffic.isWaiting()) this.pingsWhileWaiting++;
    });
    client.on('packetreceive', ({ cmd }) => {
      this.stop();
      if (cmd === 'puback' || cmd === 'suback') this.pingsWhileWaiting = 0;
      if (cmd !== 'pingresp' || --this.unansweredPings > 0) return;
      if (this.pingsWhileWaiting < MAX_PINGS_WITHOUT_ACKNOWLEDGEMENT) return;
      giveUp('it answers pings, but acknowledges nothing');
    });
    // Called again every half keep-alive, until something is acknowledged.
    client.onKeepaliveTimeout = () => {
      if (traffic.bytesRead() > this.readAtPing) {
        this.stop();
        // The broker wants to hear from us meanwhile.
        client.sendPing();
        client.reschedulePing(true);
        return;
      }
      // Nothing shows how far a message has got, since the network's buffers take it at once.
      const graceMs = traffic.unacknowledgedBytes() / SLOWEST_BYTES_PER_MS;
      this.overdue ??= setTimeout(giveUp, graceMs, 'it has stopped answering');
    };
  }

  get isPinging(): boolean {
    return this.unansweredPings > 0;
  }

  stop(): void {
    clearTimeout(this.overdue);
    this.overdue = undefined;
  }
}
