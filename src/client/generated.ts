// Written by "npm run generate" from the agent's schemas. Do not edit.
import type { Route } from './route.ts';

export interface components {
  schemas: {
    Problem: {
      type: string;
      title: string;
      status: number;
      /**
       * Stable; later releases may add codes
       */
      code:
        | 'invalid_request'
        | 'unauthenticated'
        | 'forbidden'
        | 'not_found'
        | 'method_not_allowed'
        | 'request_timeout'
        | 'already_exists'
        | 'busy'
        | 'change_applying'
        | 'change_closed'
        | 'change_pending'
        | 'connection_failed'
        | 'inhibited'
        | 'interface_contested'
        | 'interface_unmanaged'
        | 'job_failed'
        | 'limit_reached'
        | 'network_not_found'
        | 'newer_format'
        | 'not_applied'
        | 'not_powered'
        | 'ntp_active'
        | 'operation_failed'
        | 'pairing_failed'
        | 'provisioned'
        | 'read_only_filesystem'
        | 'reply_too_large'
        | 'rfkill_blocked'
        | 'routes_lost'
        | 'shutdown_in_progress'
        | 'storage_full'
        | 'ticket_expired'
        | 'ticket_required'
        | 'ticket_unknown'
        | 'ticket_used'
        | 'unit_masked'
        | 'wrong_passphrase'
        | 'payload_too_large'
        | 'unsupported_media_type'
        | 'too_many_requests'
        | 'headers_too_large'
        | 'internal_error'
        | 'unsupported'
        | 'bad_daemon_reply'
        | 'agent_not_authorized'
        | 'service_unavailable'
        | 'timeout';
      detail: string;
      /** The cause, by field */
      errors?: {
        [key: string]: string;
      };
    };
    System: {
      hostname: string | null;
      prettyHostname: string | null;
      os: {
        id: string | null;
        name: string | null;
        version: string | null;
        prettyName: string | null;
      };
      kernel: string | null;
      architecture: string;
      model: string | null;
      machineId: string | null;
      bootId: string | null;
      uptimeSeconds: number | null;
      /** Over 1, 5 and 15 minutes */
      loadAverage: number[] | null;
      memory: {
        totalBytes: number;
        availableBytes: number;
      } | null;
      storage: {
        path: string;
        totalBytes: number;
        availableBytes: number;
      }[];
      /** Of the hottest thermal zone */
      temperatureCelsius: number | null;
      simulated: boolean;
    };
    Power: {
      via: 'logind' | 'systemd';
      shuttingDown: boolean;
      scheduled: components['schemas']['ScheduledShutdown'] | null;
      inhibitors: {
        what: string[];
        who: string;
        why: string;
        /** `block` refuses a shutdown; `delay` holds it up briefly */
        mode: string;
        uid: number;
        pid: number;
      }[];
      /** Why an accepted shutdown did not happen */
      lastFailure: {
        action: 'poweroff' | 'reboot';
        code: string;
        detail: string;
      } | null;
    };
    ScheduledShutdown: {
      /** poweroff or reboot; the system may schedule others, such as halt */
      action: string;
      secondsLeft: number;
      /**
       * Format: date-time
       * By the clock as it is now
       */
      at: string;
      /**
       * `system` is the shutdown command, for instance
       */
      source: 'agent' | 'system';
    };
    UnitSummary: {
      name: string;
      description: string;
      loadState: string;
      activeState: string;
      subState: string;
      unitFileState: string | null;
      /** Whether it is in units.manage */
      manageable: boolean;
    };
    Unit: {
      name: string;
      description: string;
      loadState: string;
      activeState: string;
      subState: string;
      unitFileState: string | null;
      /** Whether it is in units.manage */
      manageable: boolean;
      /** When its state last changed */
      since: string | null;
      canReload: boolean;
      /** For a service, as are the fields after it */
      result: string | null;
      mainPid: number | null;
      exitStatus: number | null;
      restarts: number | null;
      memoryBytes: number | null;
    };
    Time: {
      /** Format: date-time */
      time: string;
      /** Null if /etc/localtime does not tell its name */
      timezone: string | null;
      /** Local time minus UTC, at `time` */
      utcOffsetSeconds: number | null;
      ntp: boolean;
      /** Whether an NTP client is installed */
      canNtp: boolean;
      /** The unit that runs, or that `ntp: true` would start */
      ntpClient: string | null;
      synchronized: boolean;
      /** systemd-timesyncd's; empty means its defaults. Null under another client. */
      ntpServers: string[] | null;
      /** Whether the RTC keeps local time in place of UTC */
      localRtc: boolean;
      /** The RTC's digits, written as if they were UTC */
      rtcTime: string | null;
    };
    BluetoothAdapter: {
      id: string;
      address: string;
      addressType: string | null;
      name: string;
      alias: string;
      powered: boolean;
      /** Null where BlueZ is too old to have it */
      connectable: boolean | null;
      discoverable: boolean;
      discoverableTimeoutSeconds: number;
      pairable: boolean;
      pairableTimeoutSeconds: number;
      discovering: boolean;
      /** By rfkill, in software or by a switch */
      blocked: boolean | null;
      /** By a switch */
      hardBlocked: boolean | null;
      uuids: string[];
    };
    BluetoothDevice: {
      adapter: string;
      address: string;
      addressType: string | null;
      name: string | null;
      alias: string;
      icon: string | null;
      /** Known only during discovery */
      rssiDbm: number | null;
      paired: boolean;
      trusted: boolean;
      blocked: boolean;
      connected: boolean;
      uuids: string[];
    };
    PairingPrompt: {
      id: string;
      adapter: string;
      address: string;
      name: string | null;
      kind:
        | 'confirm'
        | 'enter-passkey'
        | 'display-passkey'
        | 'enter-pin'
        | 'display-pin'
        | 'authorize'
        | 'authorize-service';
      /** The device asked, and not a caller of this API */
      incoming: boolean;
      /** What to compare, or to type on the device */
      passkey: string | null;
      /** The UUID, for authorize-service */
      service: string | null;
      secondsLeft: number;
    };
    NetworkInterface: {
      name: string;
      type: 'ethernet' | 'wifi' | 'gadget' | 'loopback' | 'other';
      mac: string | null;
      mtu: number | null;
      /** The kernel's operational state: up, down, dormant, unknown, ... */
      state: string;
      carrier: boolean;
      /** In CIDR form */
      addresses: string[];
      gateway: string | null;
      ipv6Gateway: string | null;
      dns: string[];
      searchDomains: string[];
      /** The one manager that has it, or would take it on */
      backend: string | null;
      /** Every manager that has it, ifupdown included */
      claimedBy: string[];
      /** The settings in force, a trial included */
      config: components['schemas']['InterfaceConfig'] | null;
      configSource: ('agent' | 'image') | null;
      /** Why its settings could not be read */
      configError: string | null;
      configurable: boolean;
      notConfigurableReason: string | null;
    };
    InterfaceConfig: {
      ipv4: {
        method: 'dhcp' | 'static' | 'link-local' | 'disabled';
        /** The static ones */
        addresses: string[];
        gateway: string | null;
        routeMetric: number | null;
      };
      ipv6: {
        method: 'auto' | 'dhcp' | 'static' | 'link-local' | 'disabled';
        /** The static ones */
        addresses: string[];
        gateway: string | null;
        routeMetric: number | null;
      };
      dns: string[];
      searchDomains: string[];
    };
    NetworkChange: {
      id: string;
      interface: string;
      backend: string;
      kind: 'configure' | 'reset' | 'join' | 'forget' | 'radio-off';
      /** The settings on trial, for configure and reset */
      config: components['schemas']['InterfaceConfig'] | null;
      /** For join and forget */
      ssid: string | null;
      state: 'applying' | 'pending' | 'confirmed' | 'rolled-back' | 'failed';
      confirmWithinSeconds: number;
      /** Why it was, or is being, undone */
      reason: string | null;
      /** The same for programs, such as wrong_passphrase */
      reasonCode: string | null;
      /** Format: date-time */
      createdAt: string;
      endedAt: string | null;
      /** Counts down while pending; null once it has ended */
      secondsLeft: number | null;
    };
    NetworkPreview: {
      interface: string;
      backend: string;
      /** The settings that would be in force */
      config: components['schemas']['InterfaceConfig'];
      changes: {
        field: string;
        from: unknown;
        to: unknown;
      }[];
      warnings: {
        code:
          | 'request_interface'
          | 'no_carrier'
          | 'gateway_lost'
          | 'dns_lost'
          | 'route_changed'
          | 'route_at_risk'
          | 'route_lost';
        detail: string;
      }[];
    };
    Wifi: {
      enabled: boolean;
      hardBlocked: boolean;
      /** The one that it is on */
      network: components['schemas']['WifiAccessPoint'] | null;
    };
    WifiAccessPoint: {
      /** Bytes that are not UTF-8 show as U+FFFD */
      ssid: string;
      ssidHex: string;
      signalPercent: number;
      band: ('2.4GHz' | '5GHz' | '6GHz' | '60GHz') | null;
      frequencyMhz: number | null;
      /**
       * `psk` is WPA2 or WPA3, where the manager does not say which
       */
      security:
        'open' | 'wep' | 'wpa' | 'wpa2' | 'wpa2-wpa3' | 'wpa3' | 'psk' | 'enterprise' | 'other';
    };
    DoctorReport: {
      /** Whether no finding is a fault */
      healthy: boolean;
      findings: {
        feature: string;
        /**
         * `absent` is a feature that this board does without
         */
        status: 'ok' | 'absent' | 'warning' | 'fault';
        detail: string;
        fix: string | null;
      }[];
    };
    JournalEntry: {
      cursor: string;
      /**
       * Format: date-time
       * By the board's clock as it was then
       */
      time: string;
      /** Since its boot began, whatever the clock said */
      uptimeSeconds: number;
      bootId: string;
      /** From 0 (emerg) to 7 (debug) */
      priority: number | null;
      /** The unit that wrote it, or that systemd's line is about */
      unit: string | null;
      identifier: string | null;
      pid: number | null;
      /** It may hold line breaks and control characters */
      message: string;
      truncated: boolean;
    };
    Boot: {
      /** 0 for the latest, -1 for the one before */
      offset: number;
      bootId: string;
      /** Format: date-time */
      firstEntryAt: string;
      /** Format: date-time */
      lastEntryAt: string;
    };
    BusName: {
      name: string;
      running: boolean;
      /** Whether a call would start it; the explorer never does */
      activatable: boolean;
      /** The unique name of its connection */
      owner: string | null;
      pid: number | null;
      uid: number | null;
    };
    BusObject: {
      name: string;
      path: string;
      children: string[];
      interfaces: {
        name: string;
        methods: {
          name: string;
          in: {
            name: string | null;
            signature: string;
          }[];
          out: {
            name: string | null;
            signature: string;
          }[];
        }[];
        signals: {
          name: string;
          args: {
            name: string | null;
            signature: string;
          }[];
        }[];
        properties: {
          name: string;
          signature: string;
          /** read, write or readwrite */
          access: string;
          /** Bytes come as hex, and integers beyond 2^53 as strings */
          value: unknown;
          /** The value, or the parts that read "[withheld]", may be secret */
          withheld: boolean;
          /** Why it could not be read */
          error: string | null;
        }[];
      }[];
    };
    FleetLink: {
      state: 'off' | 'connecting' | 'connected';
      broker: string | null;
      /** The board's name in the topics */
      name: string | null;
      connectedSeconds: number | null;
      retryInSeconds: number | null;
      /** It stays after the link has recovered */
      lastError: string | null;
      /** The clock and the broker's certificate disagreed */
      datesOverlooked: boolean;
      queuedEvents: number;
      droppedEvents: number;
      /** Names in fleet.events that no event has */
      unknownEvents: string[];
    };
    Access: {
      name: string;
      role: 'viewer' | 'operator' | 'admin';
      via: 'socket' | 'token' | 'certificate' | 'loopback' | 'session' | 'link' | 'fleet';
      /** When the caller's credential ends */
      expiresAt: string | null;
      /** Null unless HTTPS is listening */
      https: {
        port: number;
        /** Of the board's certificate in DER, as lower-case hex */
        fingerprintSha256: string;
      } | null;
    };
    LoginLink: {
      /** The bearer token for one POST /v1/session */
      code: string;
      name: string;
      role: 'viewer' | 'operator' | 'admin';
      expiresInSeconds: number;
      /** The link at each of the board's addresses */
      urls: string[];
    };
    AuditRecord: {
      /** Gives the order, whatever the clock said */
      sequence: number;
      /** Format: date-time */
      time: string;
      bootId: string | null;
      /** The caller's name or the chord; null for a stranger */
      who: string | null;
      /** Null if no credential was shown */
      via:
        | (
            | 'socket'
            | 'token'
            | 'certificate'
            | 'loopback'
            | 'session'
            | 'link'
            | 'fleet'
            | 'hotkey'
            | 'agent'
          )
        | null;
      /** Null unless a credential was accepted */
      role: ('viewer' | 'operator' | 'admin') | null;
      /** The caller's address; null off the network */
      from: string | null;
      /** A method and path, or what happened without a request */
      what: string;
      /** The route's operationId */
      operation: string | null;
      /** The body without its secrets; null if there was none or it was not valid */
      request: {
        [key: string]: unknown;
      } | null;
      outcome: 'succeeded' | 'accepted' | 'failed' | 'refused' | 'rolled-back' | 'unfinished';
      /** The reply's HTTP status */
      status: number | null;
      /** Why it was refused, failed or was rolled back */
      code: string | null;
      detail: string | null;
      /** Above 1, repeats were folded into this record */
      count: number;
    };
    Operations: {
      /** Answer a prompt; the outcome comes with the pair request, or as an event. Role: operator. */
      answerPairing: {
        input: {
          id: string;
          /** False refuses any prompt; a passkey implies true */
          accept?: boolean;
          /** For enter-passkey, up to 6 digits; for enter-pin, a string of up to 16 bytes */
          passkey?: string | number;
        };
        kind: 'json';
        replies: {
          204: null;
        };
      };
      /** Cancel the scheduled shutdown, if there is one. Role: operator. */
      cancelShutdown: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: components['schemas']['Power'];
        };
      };
      /** Sign out: end the caller's own session. Role: viewer. */
      closeSession: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          204: null;
        };
      };
      /** Try new settings; they are undone unless the change is confirmed in time. Role: admin. */
      configureInterface: {
        input: {
          name: string;
          dryRun?: boolean;
          ipv4?: {
            method: 'dhcp' | 'static' | 'link-local' | 'disabled';
            addresses?: string[];
            gateway?: string | null;
            routeMetric?: number | null;
          };
          ipv6?: {
            method: 'auto' | 'dhcp' | 'static' | 'link-local' | 'disabled';
            addresses?: string[];
            gateway?: string | null;
            routeMetric?: number | null;
          };
          dns?: string[];
          searchDomains?: string[];
          confirmWithinSeconds?: number;
          /** Go ahead though static routes would be lost */
          dropRoutes?: boolean;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['NetworkPreview'];
          202: components['schemas']['NetworkChange'];
        };
      };
      /** Keep a change for good. Role: admin. */
      confirmChange: {
        input: {
          id: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['NetworkChange'];
        };
      };
      /** Connect to a device. Role: operator. */
      connectDevice: {
        input: {
          adapter: string;
          address: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BluetoothDevice'];
        };
      };
      /** Make a link that signs one browser in to the console. Role: operator. */
      createLoginLink: {
        input: {
          /** For the audit. Only an admin can give another's name. */
          name?: string;
          /**
           * The caller's own by default, and at most
           */
          role?: 'viewer' | 'operator' | 'admin';
          /** @default 300 */
          expiresInSeconds?: number;
          /**
           * If a network change begins in that time, the link lasts as long as its trial
           * @default false
           */
          forNetworkChange?: boolean;
        };
        kind: 'json';
        replies: {
          201: components['schemas']['LoginLink'];
        };
      };
      /** Create a token; its secret is shown only in this reply. Role: admin. */
      createToken: {
        input: {
          name: string;
          role: 'viewer' | 'operator' | 'admin';
          /** Without it, the token lasts until it is revoked */
          expiresInSeconds?: number | null;
        };
        kind: 'json';
        replies: {
          201: {
            name: string;
            role: 'viewer' | 'operator' | 'admin';
            createdAt: string | null;
            /** By the board's clock as it is now; null for never */
            expiresAt: string | null;
            expired: boolean;
            /** It comes from the settings, and is revoked there */
            provisioned: boolean;
            /** It is revoked, but only until the agent restarts */
            revocationNotStored: boolean;
            token: string;
          };
        };
      };
      /** Make a managed unit disabled at boot; nothing starts or stops now. Role: operator. */
      disableUnit: {
        input: {
          name: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Unit'];
        };
      };
      /** Disconnect a device, which also ends a pairing that is under way. Role: operator. */
      disconnectDevice: {
        input: {
          adapter: string;
          address: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BluetoothDevice'];
        };
      };
      /** Make a managed unit enabled at boot; nothing starts or stops now. Role: operator. */
      enableUnit: {
        input: {
          name: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Unit'];
        };
      };
      /** Server-sent events named entry, whose id is the cursor to resume from. Role: admin. */
      followJournal: {
        input: {
          /** One or more, separated by commas; `.service` may be left out */
          unit?: string | string[];
          /** A program's syslog name, or `kernel` */
          identifier?: string;
          /** This level and worse: 0 to 7, or a name */
          priority?: string;
          /** Part of the message, in any letter case */
          text?: string;
          /** RFC 3339, or a time ago such as `-15m` */
          since?: string;
          /** 0 for this boot, -1 for the last, or a boot id */
          boot?: string;
          /** Continues after this entry */
          cursor?: string;
          /** How many earlier entries come first, without a cursor */
          limit?: number;
        };
        kind: 'events';
        replies: {
          200: components['schemas']['JournalEntry'];
        };
      };
      /** Forget a saved network, as a change. Role: admin. */
      forgetWifiNetwork: {
        input: {
          name: string;
          id: string;
          confirmWithinSeconds?: number;
        };
        kind: 'json';
        replies: {
          202: components['schemas']['NetworkChange'];
        };
      };
      /** Who the caller is, and how the board is reached over HTTPS. Role: viewer. */
      getAccess: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: components['schemas']['Access'];
        };
      };
      /** Inspect an adapter. Role: viewer. */
      getAdapter: {
        input: {
          adapter: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BluetoothAdapter'];
        };
      };
      /** An object's interfaces, signatures and property values, less any secret. Role: admin. */
      getBusObject: {
        input: {
          name: string;
          /** @default / */
          path?: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BusObject'];
        };
      };
      /** List a running service's objects, from a path down. Role: admin. */
      getBusTree: {
        input: {
          name: string;
          /** @default / */
          path?: string;
          /** Levels below the path */
          depth?: string;
        };
        kind: 'json';
        replies: {
          200: {
            items: {
              path: string;
              /** Null if it was not, or could not be, read */
              interfaces: string[] | null;
              /** Why it could not be read */
              error: string | null;
            }[];
            /** A limit was reached; ask again with a deeper path */
            truncated: boolean;
          };
        };
      };
      /** Whether each feature is usable, and why not. Role: viewer. */
      getCapabilities: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            version: string;
            simulated: boolean;
            features: {
              [key: string]: {
                usable: boolean;
                reason:
                  | (
                      | 'daemon_absent'
                      | 'not_permitted'
                      | 'unsupported'
                      | 'daemon_faulty'
                      | 'internal_error'
                    )
                  | null;
                /** Why it is not usable, or why a part of it is not */
                detail: string | null;
              };
            };
          };
        };
      };
      /** Inspect a change. Role: viewer. */
      getChange: {
        input: {
          id: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['NetworkChange'];
        };
      };
      /** Inspect a device. Role: viewer. */
      getDevice: {
        input: {
          adapter: string;
          address: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BluetoothDevice'];
        };
      };
      /** What each feature lacks on this board, and the fix. Role: admin. */
      getDoctorReport: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: components['schemas']['DoctorReport'];
        };
      };
      /** The state of the board's link to its MQTT broker. Role: viewer. */
      getFleetLink: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: components['schemas']['FleetLink'];
        };
      };
      /** Answers while the agent is alive. Role: anyone. */
      getHealth: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            /** @constant */
            status: 'ok';
          };
        };
      };
      /** Inspect an interface. Role: viewer. */
      getInterface: {
        input: {
          name: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['NetworkInterface'];
        };
      };
      /** The board's and the agent's metrics, for Prometheus. Role: viewer. */
      getMetrics: {
        input: Record<string, never>;
        kind: 'text';
        replies: {
          200: string;
        };
      };
      /** This description. Role: viewer. */
      getOpenApi: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            [key: string]: unknown;
          };
        };
      };
      /** The scheduled shutdown, and what inhibits one. Role: viewer. */
      getPower: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: components['schemas']['Power'];
        };
      };
      /** A tar.gz of the state, doctor's findings, the settings and recent logs. Role: admin. */
      getSupportBundle: {
        input: Record<string, never>;
        kind: 'bytes';
        replies: {
          /** Format: binary */
          200: string;
        };
      };
      /** The board's names and facts. Role: viewer. */
      getSystem: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: components['schemas']['System'];
        };
      };
      /** The clock, time zone, NTP and RTC. Role: viewer. */
      getTime: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: components['schemas']['Time'];
        };
      };
      /** Inspect a unit. Role: viewer. */
      getUnit: {
        input: {
          name: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Unit'];
        };
      };
      /** Whether the radio is on, and which network it is on. Role: viewer. */
      getWifi: {
        input: {
          name: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Wifi'];
        };
      };
      /** Join a network, as a change. Role: admin. */
      joinWifiNetwork: {
        input: {
          name: string;
          confirmWithinSeconds?: number;
          ssid?: string;
          /** In place of ssid, for one that is not UTF-8 */
          ssidHex?: string;
          passphrase?: string | null;
          /**
           * By default, open without a passphrase and psk with one
           */
          security?: 'open' | 'psk' | 'wpa2' | 'wpa2-wpa3' | 'wpa3';
          /** @default false */
          hidden?: boolean;
        };
        kind: 'json';
        replies: {
          202: components['schemas']['NetworkChange'];
        };
      };
      /** List the Bluetooth adapters. Role: viewer. */
      listAdapters: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['BluetoothAdapter'][];
          };
        };
      };
      /** Who changed what, and who was refused; newest first. Role: admin. */
      listAudit: {
        input: {
          /** @default 100 */
          limit?: number;
          /** The nextCursor of the page before */
          cursor?: string;
          who?: string;
          via?:
            | 'socket'
            | 'token'
            | 'certificate'
            | 'loopback'
            | 'session'
            | 'link'
            | 'fleet'
            | 'hotkey'
            | 'agent';
          from?: string;
          outcome?: 'succeeded' | 'accepted' | 'failed' | 'refused' | 'rolled-back' | 'unfinished';
          /** An operationId, such as `reboot` */
          operation?: string;
          bootId?: string;
          /** Part of `what` or `detail` */
          text?: string;
          /** RFC 3339, or a time ago such as `-15m`, by the board's clock */
          since?: string;
          /** Like `since` */
          until?: string;
        };
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['AuditRecord'][];
            /** Null on the last page */
            nextCursor: string | null;
          };
        };
      };
      /** List the boots that the journal holds, newest first. Role: admin. */
      listBoots: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['Boot'][];
          };
        };
      };
      /** List the names on the system bus, and those that start on demand. Role: admin. */
      listBusNames: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['BusName'][];
          };
        };
      };
      /** List the recent changes, newest first. Role: viewer. */
      listChanges: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['NetworkChange'][];
          };
        };
      };
      /** List the devices that an adapter has found or knows. Role: viewer. */
      listDevices: {
        input: {
          adapter: string;
        };
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['BluetoothDevice'][];
          };
        };
      };
      /** List the interfaces with their live state and settings. Role: viewer. */
      listInterfaces: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['NetworkInterface'][];
          };
        };
      };
      /** List the open pairing prompts. Role: operator. */
      listPairings: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['PairingPrompt'][];
          };
        };
      };
      /** List the sessions that login links have opened. Role: admin. */
      listSessions: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            items: {
              id: string;
              name: string;
              role: 'viewer' | 'operator' | 'admin';
              /** Who made its login link */
              madeBy: string;
              /** The address that opened it */
              from: string | null;
              /** Format: date-time */
              createdAt: string;
              /**
               * Format: date-time
               * By the board's clock as it is now
               */
              expiresAt: string;
              /** False if the board could not store it */
              survivesReboot: boolean;
              /** It has been ended, but only until the agent restarts */
              revocationNotStored: boolean;
              /** The caller's own */
              current: boolean;
            }[];
          };
        };
      };
      /** The time zones installed on this board. Role: viewer. */
      listTimeZones: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            items: string[];
          };
        };
      };
      /** List the tokens, without their secrets. Role: admin. */
      listTokens: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          200: {
            items: {
              name: string;
              role: 'viewer' | 'operator' | 'admin';
              createdAt: string | null;
              /** By the board's clock as it is now; null for never */
              expiresAt: string | null;
              expired: boolean;
              /** It comes from the settings, and is revoked there */
              provisioned: boolean;
              /** It is revoked, but only until the agent restarts */
              revocationNotStored: boolean;
            }[];
          };
        };
      };
      /** List the loaded units and the managed ones. Role: viewer. */
      listUnits: {
        input: {
          type?:
            | 'service'
            | 'socket'
            | 'target'
            | 'timer'
            | 'path'
            | 'mount'
            | 'automount'
            | 'swap'
            | 'device'
            | 'slice'
            | 'scope';
          /** A load, active, sub or file state */
          state?: string;
          /** A name, with `*` and `?` as wildcards */
          pattern?: string;
          manageable?: boolean;
        };
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['UnitSummary'][];
          };
        };
      };
      /** List the saved networks. Role: viewer. */
      listWifiNetworks: {
        input: {
          name: string;
        };
        kind: 'json';
        replies: {
          200: {
            items: {
              id: string;
              /** Bytes that are not UTF-8 show as U+FFFD */
              ssid: string;
              ssidHex: string;
              /**
               * `psk` is WPA2 or WPA3, where the manager does not say which
               */
              security:
                | 'open'
                | 'wep'
                | 'wpa'
                | 'wpa2'
                | 'wpa2-wpa3'
                | 'wpa3'
                | 'psk'
                | 'enterprise'
                | 'other';
              hidden: boolean;
              connected: boolean;
            }[];
          };
        };
      };
      /** Exchange a login link's code, sent as the bearer token, for a session's token. Role: viewer. */
      openSession: {
        input: Record<string, never>;
        kind: 'json';
        replies: {
          201: {
            id: string;
            name: string;
            role: 'viewer' | 'operator' | 'admin';
            /** Who made its login link */
            madeBy: string;
            /** The address that opened it */
            from: string | null;
            /** Format: date-time */
            createdAt: string;
            /**
             * Format: date-time
             * By the board's clock as it is now
             */
            expiresAt: string;
            /** False if the board could not store it */
            survivesReboot: boolean;
            /** It has been ended, but only until the agent restarts */
            revocationNotStored: boolean;
            token: string;
          };
        };
      };
      /** Pair and wait for the outcome; prompts appear at /v1/bluetooth/pairings meanwhile. Role: operator. */
      pairDevice: {
        input: {
          adapter: string;
          address: string;
          /**
           * How long to wait before a 202
           * @default 150
           */
          waitSeconds?: number;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BluetoothDevice'];
          202: components['schemas']['BluetoothDevice'];
        };
      };
      /** An orderly poweroff, now or after a delay. Role: operator. */
      poweroff: {
        input: {
          /** @default 0 */
          delaySeconds?: number;
        };
        kind: 'json';
        replies: {
          202: components['schemas']['ScheduledShutdown'];
        };
      };
      /** Read a page of the journal. Role: admin. */
      readJournal: {
        input: {
          /** One or more, separated by commas; `.service` may be left out */
          unit?: string | string[];
          /** A program's syslog name, or `kernel` */
          identifier?: string;
          /** This level and worse: 0 to 7, or a name */
          priority?: string;
          /** Part of the message, in any letter case */
          text?: string;
          /** RFC 3339, or a time ago such as `-15m` */
          since?: string;
          /** 0 for this boot, -1 for the last, or a boot id */
          boot?: string;
          /** Continues after this entry */
          cursor?: string;
          /** Like `since` */
          until?: string;
          /**
           * `backward` gives the newest first
           */
          direction?: 'backward' | 'forward';
          limit?: number;
        };
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['JournalEntry'][];
            /** For the next page; null at the end. A short or empty page need not be the last. */
            nextCursor: string | null;
          };
        };
      };
      /** An orderly reboot, now or after a delay. Role: operator. */
      reboot: {
        input: {
          /** @default 0 */
          delaySeconds?: number;
        };
        kind: 'json';
        replies: {
          202: components['schemas']['ScheduledShutdown'];
        };
      };
      /** Run a reload job on a managed unit and wait for its outcome. Role: operator. */
      reloadUnit: {
        input: {
          name: string;
          /**
           * How long to wait before a 202
           * @default 25
           */
          waitSeconds?: number;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Unit'];
          202: components['schemas']['Unit'];
        };
      };
      /** Forget a device and its pairing. Role: operator. */
      removeDevice: {
        input: {
          adapter: string;
          address: string;
        };
        kind: 'json';
        replies: {
          204: null;
        };
      };
      /** Clear a managed unit's failed state. Role: operator. */
      resetFailedUnit: {
        input: {
          name: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Unit'];
        };
      };
      /** Drop the agent's settings and return to the image's own, as a change. Role: admin. */
      resetInterface: {
        input: {
          name: string;
          dryRun?: boolean;
          confirmWithinSeconds?: number;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['NetworkPreview'];
          202: components['schemas']['NetworkChange'];
        };
      };
      /** Run a restart job on a managed unit and wait for its outcome. Role: operator. */
      restartUnit: {
        input: {
          name: string;
          /**
           * How long to wait before a 202
           * @default 25
           */
          waitSeconds?: number;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Unit'];
          202: components['schemas']['Unit'];
        };
      };
      /** End a session, its streams, and the links and sessions that came from it. Role: admin. */
      revokeSession: {
        input: {
          id: string;
        };
        kind: 'json';
        replies: {
          204: null;
        };
      };
      /** Revoke a token and end its streams. Role: admin. */
      revokeToken: {
        input: {
          name: string;
        };
        kind: 'json';
        replies: {
          204: null;
        };
      };
      /** Undo a change now. Role: admin. */
      rollBackChange: {
        input: {
          id: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['NetworkChange'];
        };
      };
      /** Scan, and list the networks in range. Role: admin. */
      scanWifi: {
        input: {
          name: string;
        };
        kind: 'json';
        replies: {
          200: {
            items: components['schemas']['WifiAccessPoint'][];
          };
        };
      };
      /** Scan for devices for a time. Role: operator. */
      startDiscovery: {
        input: {
          adapter: string;
          /** @default 30 */
          durationSeconds?: number;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BluetoothAdapter'];
        };
      };
      /** Run a start job on a managed unit and wait for its outcome. Role: operator. */
      startUnit: {
        input: {
          name: string;
          /**
           * How long to wait before a 202
           * @default 25
           */
          waitSeconds?: number;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Unit'];
          202: components['schemas']['Unit'];
        };
      };
      /** End the agent's scan early. Role: operator. */
      stopDiscovery: {
        input: {
          adapter: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BluetoothAdapter'];
        };
      };
      /** Run a stop job on a managed unit and wait for its outcome. Role: operator. */
      stopUnit: {
        input: {
          name: string;
          /**
           * How long to wait before a 202
           * @default 25
           */
          waitSeconds?: number;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Unit'];
          202: components['schemas']['Unit'];
        };
      };
      /** Server-sent events; resumes after Last-Event-ID, or sends resync. Role: viewer. */
      streamEvents: {
        input: {
          /** Event names or their leading parts, separated by commas: `time,unit.changed` */
          topics?: string | string[];
        };
        kind: 'events';
        replies: {
          200: string;
        };
      };
      /** Switch the radio on, or off as a change. Role: admin. */
      switchWifi: {
        input: {
          name: string;
          confirmWithinSeconds?: number;
          enabled: boolean;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Wifi'];
          202: components['schemas']['NetworkChange'];
        };
      };
      /** Change an adapter; powering it on lifts an rfkill soft block. Role: operator. */
      updateAdapter: {
        input: {
          adapter: string;
          powered?: boolean;
          blocked?: boolean;
          /** Empty returns to the system's name */
          alias?: string;
          connectable?: boolean;
          discoverable?: boolean;
          /** 0 means for ever */
          discoverableTimeoutSeconds?: number;
          pairable?: boolean;
          /** 0 means for ever */
          pairableTimeoutSeconds?: number;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BluetoothAdapter'];
        };
      };
      /** Trust, block or rename a device. Role: operator. */
      updateDevice: {
        input: {
          adapter: string;
          address: string;
          /** A trusted device may connect by itself */
          trusted?: boolean;
          /** A blocked device is disconnected and kept out */
          blocked?: boolean;
          /** Empty returns to the device's own name */
          alias?: string;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['BluetoothDevice'];
        };
      };
      /** Set the host name or the pretty host name. Role: admin. */
      updateSystem: {
        input: {
          hostname?: string;
          /** Null or empty removes it */
          prettyHostname?: string | null;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['System'];
        };
      };
      /** Set the clock, time zone, NTP or RTC mode. Role: operator. */
      updateTime: {
        input: {
          /** RFC 3339, with Z or an offset */
          time?: string;
          /** Moves the clock by this much */
          adjustSeconds?: number;
          /** @constant */
          setClockFromRtc?: true;
          timezone?: string;
          ntp?: boolean;
          /** Empty returns to the image's own */
          ntpServers?: string[];
          localRtc?: boolean;
        };
        kind: 'json';
        replies: {
          200: components['schemas']['Time'];
        };
      };
    };
    Events: {
      'bluetooth.adapter.added': components['schemas']['BluetoothAdapter'];
      'bluetooth.adapter.changed': components['schemas']['BluetoothAdapter'];
      'bluetooth.adapter.removed': {
        id: string;
      };
      'bluetooth.device.added': components['schemas']['BluetoothDevice'];
      'bluetooth.device.changed': components['schemas']['BluetoothDevice'];
      'bluetooth.device.removed': {
        adapter: string;
        address: string;
      };
      'bluetooth.pairing.finished': {
        adapter: string;
        address: string;
        succeeded: boolean;
        /** Why it failed */
        detail: string | null;
      };
      'bluetooth.pairing.prompt-closed': {
        adapter: string;
        address: string;
        id: string;
      };
      'bluetooth.pairing.prompted': {
        id: string;
        adapter: string;
        address: string;
        name: string | null;
        kind:
          | 'confirm'
          | 'enter-passkey'
          | 'display-passkey'
          | 'enter-pin'
          | 'display-pin'
          | 'authorize'
          | 'authorize-service';
        /** The device asked, and not a caller of this API */
        incoming: boolean;
        /** The UUID, for authorize-service */
        service: string | null;
        secondsLeft: number;
      };
      'hotkey.failed': {
        keys: string;
        action: string;
        unit: string | null;
        detail: string;
      };
      'hotkey.pressed': {
        keys: string;
        action: string;
        unit: string | null;
      };
      'network.change.applying': components['schemas']['NetworkChange'];
      'network.change.confirmed': components['schemas']['NetworkChange'];
      'network.change.failed': components['schemas']['NetworkChange'];
      'network.change.pending': components['schemas']['NetworkChange'];
      'network.change.rolled-back': components['schemas']['NetworkChange'];
      /** Also when it first appears */
      'network.interface.changed': components['schemas']['NetworkInterface'];
      'network.interface.removed': {
        name: string;
      };
      'power.cancelled': Record<string, never>;
      'power.failed': {
        action: 'poweroff' | 'reboot';
        code: string;
        detail: string;
      };
      'power.scheduled': components['schemas']['ScheduledShutdown'];
      'power.shutting-down': {
        /** Null if something else began it */
        action: ('poweroff' | 'reboot') | null;
      };
      'service.available': {
        /** Its name on the bus */
        name: string;
      };
      'service.lost': {
        /** Its name on the bus */
        name: string;
      };
      'system.changed': {
        hostname: string | null;
        prettyHostname: string | null;
      };
      'time.changed': components['schemas']['Time'];
      'unit.changed': {
        name: string;
        activeState: string;
        subState: string;
      };
      /** Units were enabled, disabled or reloaded */
      'unit.files-changed': Record<string, never>;
      'unit.job-finished': {
        name: string;
        verb: 'start' | 'stop' | 'restart' | 'reload';
        succeeded: boolean;
        /** Why it failed */
        detail: string | null;
      };
    };
  };
  responses: never;
  parameters: never;
  requestBodies: never;
  headers: never;
  pathItems: never;
}

export const routes: Record<keyof components['schemas']['Operations'], Route> = {
  answerPairing: { method: 'POST', path: '/v1/bluetooth/pairings/{id}' },
  cancelShutdown: { method: 'DELETE', path: '/v1/power/scheduled' },
  closeSession: { method: 'DELETE', path: '/v1/session' },
  configureInterface: {
    method: 'PUT',
    path: '/v1/network/interfaces/{name}/config',
    inQuery: ['dryRun'],
  },
  confirmChange: { method: 'POST', path: '/v1/network/changes/{id}/confirm' },
  connectDevice: {
    method: 'POST',
    path: '/v1/bluetooth/adapters/{adapter}/devices/{address}/connect',
  },
  createLoginLink: { method: 'POST', path: '/v1/login-links' },
  createToken: { method: 'POST', path: '/v1/tokens' },
  disableUnit: { method: 'POST', path: '/v1/units/{name}/disable' },
  disconnectDevice: {
    method: 'POST',
    path: '/v1/bluetooth/adapters/{adapter}/devices/{address}/disconnect',
  },
  enableUnit: { method: 'POST', path: '/v1/units/{name}/enable' },
  followJournal: { method: 'GET', path: '/v1/journal/follow', kind: 'events' },
  forgetWifiNetwork: { method: 'DELETE', path: '/v1/network/interfaces/{name}/wifi/networks/{id}' },
  getAccess: { method: 'GET', path: '/v1/access' },
  getAdapter: { method: 'GET', path: '/v1/bluetooth/adapters/{adapter}' },
  getBusObject: { method: 'GET', path: '/v1/bus/names/{name}/object' },
  getBusTree: { method: 'GET', path: '/v1/bus/names/{name}/tree' },
  getCapabilities: { method: 'GET', path: '/v1/capabilities' },
  getChange: { method: 'GET', path: '/v1/network/changes/{id}' },
  getDevice: { method: 'GET', path: '/v1/bluetooth/adapters/{adapter}/devices/{address}' },
  getDoctorReport: { method: 'GET', path: '/v1/doctor' },
  getFleetLink: { method: 'GET', path: '/v1/fleet' },
  getHealth: { method: 'GET', path: '/healthz' },
  getInterface: { method: 'GET', path: '/v1/network/interfaces/{name}' },
  getMetrics: { method: 'GET', path: '/v1/metrics', kind: 'text' },
  getOpenApi: { method: 'GET', path: '/v1/openapi.json' },
  getPower: { method: 'GET', path: '/v1/power' },
  getSupportBundle: { method: 'GET', path: '/v1/support-bundle', kind: 'bytes' },
  getSystem: { method: 'GET', path: '/v1/system' },
  getTime: { method: 'GET', path: '/v1/time' },
  getUnit: { method: 'GET', path: '/v1/units/{name}' },
  getWifi: { method: 'GET', path: '/v1/network/interfaces/{name}/wifi' },
  joinWifiNetwork: { method: 'POST', path: '/v1/network/interfaces/{name}/wifi/networks' },
  listAdapters: { method: 'GET', path: '/v1/bluetooth/adapters' },
  listAudit: { method: 'GET', path: '/v1/audit' },
  listBoots: { method: 'GET', path: '/v1/journal/boots' },
  listBusNames: { method: 'GET', path: '/v1/bus/names' },
  listChanges: { method: 'GET', path: '/v1/network/changes' },
  listDevices: { method: 'GET', path: '/v1/bluetooth/adapters/{adapter}/devices' },
  listInterfaces: { method: 'GET', path: '/v1/network/interfaces' },
  listPairings: { method: 'GET', path: '/v1/bluetooth/pairings' },
  listSessions: { method: 'GET', path: '/v1/sessions' },
  listTimeZones: { method: 'GET', path: '/v1/time/zones' },
  listTokens: { method: 'GET', path: '/v1/tokens' },
  listUnits: { method: 'GET', path: '/v1/units' },
  listWifiNetworks: { method: 'GET', path: '/v1/network/interfaces/{name}/wifi/networks' },
  openSession: { method: 'POST', path: '/v1/session' },
  pairDevice: { method: 'POST', path: '/v1/bluetooth/adapters/{adapter}/devices/{address}/pair' },
  poweroff: { method: 'POST', path: '/v1/power/poweroff' },
  readJournal: { method: 'GET', path: '/v1/journal' },
  reboot: { method: 'POST', path: '/v1/power/reboot' },
  reloadUnit: { method: 'POST', path: '/v1/units/{name}/reload' },
  removeDevice: { method: 'DELETE', path: '/v1/bluetooth/adapters/{adapter}/devices/{address}' },
  resetFailedUnit: { method: 'POST', path: '/v1/units/{name}/reset-failed' },
  resetInterface: {
    method: 'DELETE',
    path: '/v1/network/interfaces/{name}/config',
    inQuery: ['dryRun'],
  },
  restartUnit: { method: 'POST', path: '/v1/units/{name}/restart' },
  revokeSession: { method: 'DELETE', path: '/v1/sessions/{id}' },
  revokeToken: { method: 'DELETE', path: '/v1/tokens/{name}' },
  rollBackChange: { method: 'POST', path: '/v1/network/changes/{id}/rollback' },
  scanWifi: { method: 'POST', path: '/v1/network/interfaces/{name}/wifi/scan' },
  startDiscovery: { method: 'POST', path: '/v1/bluetooth/adapters/{adapter}/discovery' },
  startUnit: { method: 'POST', path: '/v1/units/{name}/start' },
  stopDiscovery: { method: 'DELETE', path: '/v1/bluetooth/adapters/{adapter}/discovery' },
  stopUnit: { method: 'POST', path: '/v1/units/{name}/stop' },
  streamEvents: { method: 'GET', path: '/v1/events', kind: 'events' },
  switchWifi: { method: 'PATCH', path: '/v1/network/interfaces/{name}/wifi' },
  updateAdapter: { method: 'PATCH', path: '/v1/bluetooth/adapters/{adapter}' },
  updateDevice: { method: 'PATCH', path: '/v1/bluetooth/adapters/{adapter}/devices/{address}' },
  updateSystem: { method: 'PATCH', path: '/v1/system' },
  updateTime: { method: 'PATCH', path: '/v1/time' },
};
