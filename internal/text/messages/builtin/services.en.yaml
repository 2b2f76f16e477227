# The wallet's pages about outside services.
services.own_words: "In its own words:"
services.no_fields: The source has not listed the fields
services.reach: "An outside service that is allowed to fetch data for this can get:"
services.transfers: Services that get your data
services.active: "On"
services.paused: Paused
services.disabled: Stopped for now
services.may_fetch: "May fetch {datasets}. Purpose: {purpose}."
services.may_fetch_from: "May fetch {datasets} from {source}. Purpose: {purpose}."
services.to_be_sent: You asked us to send it your data. It has yet to fetch all of it.
services.once: It gets each kind of data once.
services.since: Since {date}.
services.until: This ends on {date} at the latest.
services.objected: An objection has stopped it.
services.may_not_end: You cannot end it here.
services.resume: Resume
services.pause: Pause
services.withdraw: Stop sharing
services.lift: Take back the objection
services.object: Object to this
services.connections: Connected services
services.connections_hint: Each knows you by a random id of its own. Disconnecting ends all that you share with it or from it.
services.needed: It is needed for a transfer that does not rest on your consent.
services.disconnect: Disconnect
services.openings: Services that you can share with
services.can_send: You can have your data sent straight to it.
services.choose_share: Choose what to share
services.choose_send: Choose what to send
services.title: Share your data
services.share_with: Share your data with {service}
services.asks_to_connect: "{service} asks to be connected"
services.asks: "{service} asks for your data"
services.obstacle: This cannot be shared
services.send_copy: Send a copy of your data
services.comes_from: The data comes from {source}, and not from us.
services.gets_fields: It gets these fields of your records. Untick what you do not want to share.
services.special: This includes sensitive data. By sharing it you consent explicitly.
services.ongoing: It can fetch them again, with newer records, until you stop that or your consent ends.
services.consents: By sharing you consent to this purpose. You can pause or end the sharing here at any time.
services.recipients: Data for this purpose is also shared with {recipients}.
services.own_copy: It then answers for its copy. We keep ours, and erasing ours does not erase that one.
services.only_id: It gets a random id for you that no other service has, and none of your data.
services.go_back: Go back to {service}
services.share: Share
services.connect: Connect
services.say_no: Say no
services.cancel: Cancel
services.now_shared: "{service} can now fetch this data."
services.now_paused: "{service} can fetch nothing of this until you resume."
services.now_resumed: You have ended the pause for {service}.
services.now_withdrawn: "{service} can no longer fetch this data."
services.now_disconnected: "{service} is disconnected."

error.not_voluntary: this does not rest on your consent, so you cannot change it here
error.nothing_to_share: your data is erased, so there is nothing to share
error.offer_changed: the terms changed while the page was open; please read them and choose again
error.no_dataset: choose at least one kind of data
error.ask_answered: the request has been answered already; go back to the service and begin again
error.ask_expired: the request has expired; go back to the service and begin again
error.ask_unsigned: the request is not signed by a registered service
error.share_restricted: nothing is shared while the data is restricted or waits for its erasure
error.no_data_for_service: there is no data that {service} could get
error.service_suspended: the service {service} is suspended
error.not_by_consent: this purpose does not rest on your consent, so there is nothing to decide
error.ends_too_soon: the authorization ends before it is made
