openapi: 3.1.0
info:
  title: iwf
  version: "1"
  description: >-
    The operator's view of a gateway that carries emergency alerts between land mobile radio and 3GPP
    mission-critical systems. Later releases may add fields and kinds of event. Times are RFC 3339.
security: [{token: []}, {}]
paths:
  /healthz:
    get:
      summary: Whether the process works
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
  /readyz:
    get:
      summary: Whether alerts can be taken
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
        "503": {$ref: "#/components/responses/Text"}
  /metrics:
    get:
      summary: This node's Prometheus metrics
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/openapi.yaml:
    get:
      summary: This document
      responses:
        "200": {description: The document., content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alerts:
    get:
      summary: List alerts, newest first
      description: >-
        With `state=all` the open alerts come first. Closed alerts are in the order of their closing. The parameters from
        `search` on are a Filter, and go only with `state=open`. Turned-away alerts are in the status.
      parameters:
        - {name: state, in: query, description: "`open` is every alert that is not closed.", schema: {enum: [open, closed, all], default: open}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - {name: cursor, in: query, description: The `next` of the page before., schema: {type: string}}
        - {name: search, in: query, schema: {$ref: "#/components/schemas/Filter/properties/search"}}
        - {name: trouble, in: query, schema: {$ref: "#/components/schemas/Filter/properties/trouble"}}
        - {name: origin, in: query, schema: {$ref: "#/components/schemas/Filter/properties/origin"}}
        - {name: system, in: query, schema: {$ref: "#/components/schemas/Filter/properties/system"}}
        - {name: group, in: query, schema: {$ref: "#/components/schemas/Filter/properties/group"}}
        - {name: contact_lost, in: query, schema: {$ref: "#/components/schemas/Filter/properties/contact_lost"}}
        - {name: raised_before, in: query, schema: {$ref: "#/components/schemas/Filter/properties/raised_before"}}
      responses:
        "200": {description: One page., content: {application/json: {schema: {$ref: "#/components/schemas/Page"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alerts/{id}:
    get:
      summary: One alert, in any state, with its events
      parameters: [{$ref: "#/components/parameters/AlertID"}]
      responses:
        "200": {description: The alert., content: {application/json: {schema: {$ref: "#/components/schemas/AlertDetail"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alerts/{id}/cancel:
    post:
      summary: End an alert on every side, its origin included
      description: The answer comes once the cancel is stored. It is safe to repeat. An unknown ID is 404, and a turned-away alert 409.
      parameters: [{$ref: "#/components/parameters/AlertID"}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Cancel"}}}
      responses:
        "200": {description: The alert is cancelled., content: {application/json: {schema: {$ref: "#/components/schemas/Cancelled"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alerts/{id}/resend:
    post:
      summary: Tell places of an alert again, or route a turned-away alert again
      description: >-
        A cancelled alert's cancel is what is sent again. A turned-away alert keeps its ID. 409 says why nothing was sent,
        as for a closed alert, an unknown leg, or an alert that still cannot be routed.
      parameters: [{$ref: "#/components/parameters/AlertID"}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Resend"}}}
      responses:
        "200": {description: It is being sent., content: {application/json: {schema: {$ref: "#/components/schemas/Acted"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alerts/{id}/close:
    post:
      summary: Give up on a cancel that a side will not take
      description: >-
        It is safe to repeat. An alert that is still raised, or was turned away, is 409.
      parameters: [{$ref: "#/components/parameters/AlertID"}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}
      responses:
        "200": {description: The alert is closed., content: {application/json: {schema: {$ref: "#/components/schemas/Acted"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alerts/{id}/dismiss:
    post:
      summary: Take a turned-away alert off the list
      description: >-
        Nothing is sent. It is safe to repeat. An alert that was routed is 409.
      parameters: [{$ref: "#/components/parameters/AlertID"}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}
      responses:
        "200": {description: The alert is dismissed., content: {application/json: {schema: {$ref: "#/components/schemas/Acted"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alerts/cancel:
    post:
      summary: Cancel every open alert that passes a filter
      description: >-
        The answer comes once all the cancels are stored, however long that takes. An alert that is raised or pressed
        again meanwhile is left alone. An error says how many had been cancelled by then.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/BulkCancel"}}}
      responses:
        "200": {description: They are cancelled., content: {application/json: {schema: {$ref: "#/components/schemas/BulkCancelled"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/groups/end:
    post:
      summary: End a group's emergency or imminent peril
      description: >-
        For a group that is homed in the MC system the server is asked, and the state lasts until it agrees. No alert is
        cancelled.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/GroupEnd"}}}
      responses:
        "200": {description: The request is stored., content: {application/json: {schema: {$ref: "#/components/schemas/GroupEnded"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/status:
    get:
      summary: The health of the gateway and its links
      responses:
        "200": {description: The status., content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events:
    get:
      summary: Events as they happen
      description: >-
        Server-sent events. Each `data` is an Event, and each has an `id` that counts up. They are unnamed, so
        `onmessage` gets them all, but for one named `heartbeat`, which comes at once and then every 5 s. Nothing is
        replayed: connect, then list the alerts. A client that falls behind is disconnected.
      responses:
        "200": {description: The stream., content: {text/event-stream: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/export:
    get:
      summary: The history, one event a row, oldest first
      parameters:
        - {name: format, in: query, schema: {enum: [csv, jsonl], default: csv}}
        - {name: since, in: query, schema: {$ref: "#/components/schemas/Time"}}
        - {name: until, in: query, description: Not included., schema: {$ref: "#/components/schemas/Time"}}
      responses:
        "200": {description: The events. Each JSON line is an Event., content: {text/csv: {}, application/jsonl: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/reload:
    post:
      summary: Read this node's mapping and log level again
      description: The request needs the content type application/json, but no body.
      responses:
        "200": {description: The new mapping is in use., content: {application/json: {schema: {$ref: "#/components/schemas/Reload"}}}}
        "422": {description: Nothing was changed., content: {application/json: {schema: {$ref: "#/components/schemas/Reload"}}}}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: "The setting `http.token`, if there is one."}
  parameters:
    AlertID: {name: id, in: path, required: true, schema: {type: string}}
  responses:
    Text: {description: Plain text., content: {text/plain: {}}}
    Error: {description: The request failed., content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
  schemas:
    Time: {type: string, format: date-time}
    Side: {enum: [lmr, mc, offnet]}
    LinkName: {type: string, pattern: "^(mc|offnet|lmr(/.+)?)$", examples: [mc, offnet, lmr/county]}
    Health: {enum: [up, down, unknown]}
    Texts: {type: array, items: {type: string}}
    Subject:
      type: object
      properties:
        mc_id: {type: string}
        name: {type: string}
        organization: {type: string}
        system: {type: string}
        unit: {type: string, description: "The radio, or the unit that stands for an MC user."}
        service: {enum: [mcptt, mcvideo, mcdata]}
        group: {type: string}
        group_name: {type: string}
        talkgroup: {type: string}
    Location:
      type: object
      required: [lat, lon]
      properties:
        lat: {type: number}
        lon: {type: number}
        altitude_m: {type: number}
        accuracy_m: {type: number}
        time: {$ref: "#/components/schemas/Time", description: When the fix was taken.}
    Alert:
      allOf: [{$ref: "#/components/schemas/Subject"}]
      required: [alert_id, origin, state, raised_at, press, location_available, contact_lost, legs]
      # A turned-away alert has no legs, and its sender and group may be unknown.
      if: {properties: {legs: {minItems: 1}}}
      then: {required: [mc_id, service, group]}
      properties:
        alert_id: {type: string}
        origin: {$ref: "#/components/schemas/Side"}
        state: {enum: [open, cancelling, closed, turned_away], description: "`cancelling` is cancelled, but not yet everywhere."}
        selected_talkgroup: {type: string, description: The talkgroup as the radio sent it.}
        cause: {type: string}
        raised_at: {$ref: "#/components/schemas/Time"}
        press: {type: integer, description: Counts the presses of the button from 1.}
        pressed_at: {$ref: "#/components/schemas/Time", description: The time of the latest press.}
        location_available: {type: boolean}
        location: {$ref: "#/components/schemas/Location"}
        contact_lost: {type: boolean, description: The off-network user has fallen silent.}
        cancelled: {$ref: "#/components/schemas/Cancellation"}
        closed_at: {$ref: "#/components/schemas/Time"}
        legs: {type: array, items: {$ref: "#/components/schemas/Leg"}}
        trouble: {type: array, description: Why the alert needs someone to look at it., items: {$ref: "#/components/schemas/Trouble"}}
    Trouble:
      type: object
      required: [kind, detail]
      properties:
        kind: {type: string, examples: [retrying, refused, no_receipt, contact_lost, clash, cancel_refused, reached_nobody]}
        link: {$ref: "#/components/schemas/LinkName"}
        to: {type: string, description: "With `link`, it names the leg, if the trouble is a leg's."}
        detail: {type: string}
        advice: {type: string, description: What an operator can do about it.}
    TurnedAway:
      description: An alert that the gateway refused. `unit` and `talkgroup` are as they were sent.
      allOf: [{$ref: "#/components/schemas/Subject"}]
      required: [alert_id, origin, link, reason, raised_at, last_at, count]
      properties:
        alert_id: {type: string}
        origin: {$ref: "#/components/schemas/Side"}
        link: {$ref: "#/components/schemas/LinkName"}
        reason: {type: string}
        detail: {type: string}
        advice: {type: string, description: What an operator can do about it.}
        cause: {type: string}
        location: {$ref: "#/components/schemas/Location"}
        raised_at: {$ref: "#/components/schemas/Time", description: When the first message came.}
        last_at: {$ref: "#/components/schemas/Time", description: When the latest did.}
        count: {type: integer, description: How many messages have merged into it.}
        cancelled_at: {$ref: "#/components/schemas/Time", description: When its sender cancelled it. It can then only be dismissed.}
    Cancellation:
      type: object
      required: [at, by]
      properties:
        at: {$ref: "#/components/schemas/Time"}
        by: {type: string, description: "An MC ID: the gateway's own, for an operator's cancel."}
        link: {$ref: "#/components/schemas/LinkName"}
        operator: {type: string}
        note: {type: string}
    Leg:
      type: object
      required: [link, state, attempts]
      properties:
        link: {$ref: "#/components/schemas/LinkName"}
        to: {type: string, description: "The talkgroup, member or multicast address."}
        state: {enum: [origin, pending, retrying, delivered, refused, cancelling, cancelled, abandoned]}
        doubt:
          type: string
          description: Why a place that has answered is being told again.
          examples: [new_press, peer_returned, refusal, settings_changed, abandoned_attempt, cut_off_node, resend]
        attempts: {type: integer, description: The tries at the latest request.}
        reason: {type: string}
        detail: {type: string}
        latency_ms: {type: number, description: From the alert's arrival to this place's first confirmation.}
        receipt: {enum: [awaited, received, missing]}
        acknowledgers: {$ref: "#/components/schemas/Texts"}
        note: {type: string, description: What else an operator should know about this leg.}
    Page:
      type: object
      required: [alerts, open]
      properties:
        alerts: {type: array, items: {$ref: "#/components/schemas/Alert"}}
        open: {type: integer, description: How many alerts are not closed.}
        matching: {type: integer, description: "How many of those pass the filter, if one is given."}
        cancellable: {type: integer, description: "How many of the matching alerts are still raised, so that a bulk cancel would end them."}
        next: {type: string, description: The cursor of the next page. The last has none.}
    AlertDetail:
      allOf: [{$ref: "#/components/schemas/Alert"}]
      required: [events]
      properties:
        events: {type: array, description: "The latest 2000, oldest first.", items: {$ref: "#/components/schemas/Event"}}
        history_problem: {type: string, description: Why the events could not be read.}
    Filter:
      type: object
      description: An alert must pass every condition that is given.
      properties:
        search: {type: string, maxLength: 200, description: "Words that must each be part of one of its names or IDs, in any case."}
        trouble: {type: boolean, default: false, description: It is in trouble.}
        origin: {$ref: "#/components/schemas/Side"}
        system: {type: string, maxLength: 200, description: A radio of this LMR system raised it.}
        group: {type: string, maxLength: 200, description: "Its group's MC ID or name, in any case."}
        contact_lost: {type: boolean, default: false, description: Its off-network user has fallen silent.}
        raised_before: {$ref: "#/components/schemas/Time", description: Its latest press was before this time.}
    Cancel: {$ref: "#/components/schemas/Action"}
    Action:
      type: object
      description: Every request that has these members but a single cancel refuses a member that it does not know.
      required: [by]
      properties:
        by: {type: string, minLength: 1, maxLength: 200, description: The operator's name.}
        note: {type: string, maxLength: 2000}
    Cancelled:
      type: object
      required: [alert_id, already_cancelled]
      properties:
        alert_id: {type: string}
        already_cancelled: {type: boolean}
    Resend:
      allOf: [{$ref: "#/components/schemas/Action"}]
      properties:
        link: {$ref: "#/components/schemas/LinkName", description: Only the legs on this link.}
        to: {type: string, description: Only this one of them. It needs `link`.}
    Acted:
      type: object
      required: [alert_id, already_done]
      properties:
        alert_id: {type: string, description: "It differs if a resend has merged the alert into another, or moved it to another group."}
        already_done: {type: boolean, description: The alert had been closed or dismissed before.}
    BulkCancel:
      allOf: [{$ref: "#/components/schemas/Action"}, {$ref: "#/components/schemas/Filter"}]
      properties:
        all: {type: boolean, default: false, description: It must be true if no filter is given.}
    BulkCancelled:
      type: object
      required: [cancelled, already_cancelled]
      properties:
        cancelled: {type: integer, description: The alerts that this request ended.}
        already_cancelled: {type: integer, description: Those that passed the filter and were cancelling already.}
    GroupEnd:
      allOf: [{$ref: "#/components/schemas/Action"}]
      required: [group]
      properties:
        service: {enum: [mcptt, mcvideo, mcdata], default: mcptt}
        group: {type: string, description: The group's MC ID.}
        local: {type: boolean, default: false, description: "End it at the radios alone, without asking the MC server."}
    GroupEnded:
      type: object
      required: [service, group, pending]
      properties:
        service: {enum: [mcptt, mcvideo, mcdata]}
        group: {type: string}
        pending: {type: boolean, description: The MC server has yet to agree.}
    Event:
      allOf: [{$ref: "#/components/schemas/Subject"}]
      required: [time, kind]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        kind:
          type: string
          examples: [raised, repeated, moved, contact_lost, contact_regained, cancelled, closed, sent, delivered,
            retrying, refused, receipt, no_receipt, acknowledged, merged, abandoned, group_state, call_state, call_taken,
            call_ended, affiliated, deaffiliated, rejected, store_degraded, store_recovered, link_up, link_down, active,
            reloaded, reload_failed, events_dropped, heartbeat, pressed_again, doubted, resent, given_up, turned_away,
            dismissed, rerouted, cancel_refused, repaired, group_ended]
        press: {type: integer, description: "The number of the press, on a `pressed_again` event."}
        alert_id: {type: string}
        call_id: {type: string}
        origin: {$ref: "#/components/schemas/Side"}
        cause: {type: string}
        location: {$ref: "#/components/schemas/Location"}
        link: {$ref: "#/components/schemas/LinkName"}
        to: {type: string, description: "As in Leg, or the peer whose link went up or down."}
        request: {type: string, examples: [alert, cancel, status, receipt, call, call_end, group_state, group_cancel]}
        attempt: {type: integer}
        latency_ms: {type: number, description: "On a leg's first delivery of the alert, and on that of its cancel."}
        state: {type: string, description: The new state of a group or call.}
        reason: {type: string}
        detail: {type: string}
        by: {type: string, description: Who cancelled or acknowledged.}
        operator: {type: string}
        note: {type: string}
        suppressed: {type: integer, description: "This event stands for that many like ones, which were left out."}
        alert: {$ref: "#/components/schemas/Alert", description: "How the alert ended, on a `closed` event."}
    Status:
      type: object
      required: [time, node, role, active_node, version, started_at, store, history, counts, turned_away, in_trouble,
        links, affiliations, group_emergencies, calls, refusals]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        node: {type: string}
        role: {enum: [active, standby]}
        active_node: {type: string}
        version: {type: string}
        started_at: {$ref: "#/components/schemas/Time"}
        store: {$ref: "#/components/schemas/Store"}
        history: {$ref: "#/components/schemas/Store"}
        counts: {$ref: "#/components/schemas/Counts"}
        turned_away:
          type: array
          description: Every alert that was refused and has not been dismissed or resent, newest first.
          items: {$ref: "#/components/schemas/TurnedAway"}
        in_trouble: {type: array, maxItems: 20, description: Some of the alerts in trouble., items: {$ref: "#/components/schemas/Alert"}}
        links: {type: array, items: {$ref: "#/components/schemas/Link"}}
        affiliations:
          type: object
          description: The gateway's own affiliations at the MC server, counted by state.
          additionalProperties: {type: integer}
        group_emergencies: {type: array, maxItems: 200, items: {$ref: "#/components/schemas/Group"}}
        calls: {type: array, maxItems: 200, items: {$ref: "#/components/schemas/Call"}}
        refusals: {type: array, description: "The latest, newest first.", items: {$ref: "#/components/schemas/Event"}}
        last_reload: {$ref: "#/components/schemas/Reload"}
        demo: {type: boolean, description: Set under `iwf demo`.}
    Store:
      type: object
      required: [healthy]
      properties:
        healthy: {type: boolean}
        detail: {type: string}
    Counts:
      type: object
      required: [open, cancelling, contact_lost, in_trouble, turned_away, turned_away_unlisted, group_emergencies, calls]
      properties:
        open: {type: integer, description: "The alerts that are not closed, so it includes the next three."}
        cancelling: {type: integer}
        contact_lost: {type: integer}
        in_trouble: {type: integer}
        turned_away: {type: integer}
        turned_away_unlisted: {type: integer, description: The messages that were turned away while their link's share of the list was full.}
        group_emergencies: {type: integer}
        calls: {type: integer}
    Link:
      type: object
      required: [link, state, waiting, oldest_waiting_seconds, peers]
      properties:
        link: {$ref: "#/components/schemas/LinkName"}
        state: {$ref: "#/components/schemas/Health"}
        detail: {type: string}
        last_heard: {$ref: "#/components/schemas/Time"}
        waiting: {type: integer, description: The legs that still have an alert or a cancel to deliver here.}
        oldest_waiting_seconds: {type: number}
        peers: {type: array, items: {$ref: "#/components/schemas/Peer"}}
        traffic: {$ref: "#/components/schemas/Traffic"}
    Traffic:
      type: object
      description: The datagrams that a DMR system's address has received since this node became active.
      required: [alarms, ignored, damaged, unauthenticated]
      properties:
        alarms: {type: integer, description: "Radios' alarms, with their retries and copies."}
        ignored: {type: integer, description: "Sound traffic of other kinds, such as voice."}
        damaged: {type: integer}
        unauthenticated: {type: integer, description: "Failed logins, and whatever else came from no repeater's address."}
    Peer:
      type: object
      required: [name, state, since]
      properties:
        name: {type: string}
        state: {$ref: "#/components/schemas/Health"}
        detail: {type: string}
        since: {$ref: "#/components/schemas/Time"}
    Group:
      allOf: [{$ref: "#/components/schemas/Subject"}]
      required: [service, group, state]
      properties:
        state: {enum: [emergency, imminent_peril]}
    Call:
      allOf: [{$ref: "#/components/schemas/Subject"}]
      required: [call_id, origin, priority, state]
      properties:
        call_id: {type: string}
        origin: {$ref: "#/components/schemas/Side"}
        priority: {type: string, examples: [emergency, imminent_peril]}
        state: {enum: [ringing, established, ending]}
    Reload:
      type: object
      required: [at, ok]
      properties:
        at: {$ref: "#/components/schemas/Time"}
        ok: {type: boolean}
        problems: {$ref: "#/components/schemas/Texts"}
        warnings: {$ref: "#/components/schemas/Texts"}
        restart_needed: {$ref: "#/components/schemas/Texts"}
    Error:
      type: object
      required: [status, error]
      properties:
        status: {type: integer}
        error: {type: string}
        active_node: {type: string, description: Named by a standby that cannot reach it.}
