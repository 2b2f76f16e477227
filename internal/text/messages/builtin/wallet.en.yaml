# The wallet in English. docs/wallet.md says how to override these messages or add a language.
# The texts under error and reason repeat the program's own, which is how those are recognized.

language.name: English

format.months: Jan, Feb, Mar, Apr, May, Jun, Jul, Aug, Sep, Oct, Nov, Dec
format.date: "{day} {month} {year}"
format.time: "{date}, {hour}:{minute} UTC"
format.instant: "{date}, {hour}:{minute}:{second} UTC"
format.thousands: ","
format.true: "Yes"
format.false: "No"

page.brand: Your data
page.error: "Error:"
page.skip: Skip to the content
page.navigation: Main
page.languages: Language
page.sign_out: Sign out
page.questions: "Questions? Write to our {contact}:"
page.privacy_notice: Read our privacy notice
page.complain: You may also complain to your data protection authority.
page.start: Go to the start page

signin.title: Sign in
signin.heading: See and control your data
signin.lead: See what we hold about you and who has looked at it, change your consents, take a copy, or ask us to erase it.
signin.with: Sign in with {provider}
signin.none: Signing in is not set up here. Contact us to use your rights.
signin.ended: Your session has ended, so nothing was changed. Sign in and try again.
signin.signed_out: You are signed out.

stronger.title: A stronger sign-in is needed
stronger.lead: For this we must be surer of who you are. You can always say no without it.
stronger.link: Use a stronger sign-in
stronger.too_weak: You are signed in, but that sign-in was not strong enough for this.

choices.title: Your choices
choices.lead: What we use your data for. Where it is up to you, you can change your mind at any time.
choices.yours: Up to you
choices.on: "On"
choices.off: "Off"
choices.uses: "Uses: {types}."
choices.shared: Shared with {recipients}.
choices.would_share: If you agree, shared with {recipients}.
choices.sensitive: "This includes sensitive data: {types}."
choices.give: Give consent
choices.give_explicit: Give explicit consent
choices.withdraw: Withdraw consent
choices.none: Nothing that we do rests on your consent.
choices.see_data: See your data
choices.needed: Without asking for consent
choices.stopped: Stopped
choices.objected: You objected on {date}.
choices.someone_objected: Someone objected under details that you share with others on {date}.
choices.object: Object to this
choices.take_back: Take back the objection
choices.stop_all: Stop every use for now
choices.restriction: You can have your data restricted. We then keep it, but use it for nothing until you lift that. We may be unable to serve you meanwhile.
choices.restrict: Restrict my data
choices.lift: Lift the restriction

consent.given: You agreed on {date}.
consent.given_until: You agreed on {date}, until {until}.
consent.none: You have not agreed to this.
consent.outdated: The terms have changed since you agreed.
consent.denied: Denied on {date}.
consent.paused: Paused on {date}.
consent.withdrawn: Withdrawn on {date}.
consent.expired: Expired on {date}.
consent.partly_used: One-time consent, partly used.
consent.inactive: Not in force since {date}.

basis.consent: Only if you agree.
basis.contract: We need this to keep our agreement with you.
basis.legal_obligation: The law requires this of us.
basis.vital_interests: This protects someone's life.
basis.public_task: This is part of our public task. You may object to it.
basis.legitimate_interests: We have a legitimate interest in this. You may object to it.

done.given: Your consent is recorded. You can withdraw it here at any time.
done.withdrawn: Your consent is withdrawn, and that applies at once.
done.terms_changed: The terms changed while the page was open. Please read them and choose again.
done.objected: Your objection is recorded. We have stopped using your data for this.
done.restricted: Your data is restricted. We keep it, and use it for nothing.
done.taken_back: You have taken back your objection.
done.lifted: You have lifted your restriction.
done.nothing: Nothing was changed. If this page still shows a stop that you did not ask for, please contact us.
done.requested: We have your request, and will answer by {date}.

state.erased: Your data has been erased. We keep only a coded mark that stops it from being collected again, and whatever the law obliges us to keep.
state.unconfirmed: We no longer use your data. It will be erased once a privacy officer has confirmed that. If that is a mistake, contact us before then.
state.scheduled: We no longer use your data. It will be erased on {time}. If that is a mistake, contact us before then.
state.restricted: Your data is restricted. We keep it, and use it for nothing, whatever else you have chosen.

data.title: Your data
data.lead: What we hold about you, as it is now.
data.records.one: "{count} record"
data.records.other: the latest of {count} records
data.earlier: Show earlier records
data.latest: These are the latest {count}. The download has all.
data.copy: Take a copy
data.zip: A ZIP file with a page to read, and files that other services can import.
data.download_all: Download everything
data.download_given: Download what you gave us
data.not_shown: Not shown
data.withheld: Anything that we hold in {datasets} is left out here and in your copy until you use a stronger sign-in.
data.none: We hold no data under the account that you signed in with. If you have used another address with us, sign in with that one.

keep.heading: "How long we keep it:"
keep.until_erased: Until it is erased; no period is set
keep.after_activity: "{period} after the last activity"
keep.after_use: "{period} after each value was last used"
keep.either: "{first}, or {second}"
keep.sealed: "{types}: kept sealed for {period} after a removal ({reason})"
keep.days.one: "{count} day"
keep.days.other: "{count} days"
keep.months.one: "{count} month"
keep.months.other: "{count} months"
keep.years.one: "{count} year"
keep.years.other: "{count} years"

history.tab: Who has seen it
history.title: Who has seen your data
history.lead: Each time someone was shown your details, or asked and was refused.
history.who: Who
history.why: What for
history.outcome: Outcome
history.refused: Refused
history.shown: Shown
history.values.one: "{count} of your values"
history.values.other: "{count} of your values"
history.none: Nobody has been shown your details. Come back any time to check.
history.earlier: Earlier
history.staff: Our staff
history.you: You
history.link: Someone with the link
history.copy: A copy of your data
history.lookup: Looking up details
history.done: Done

erasure.title: Erase your data
erasure.lead: You can ask us to forget you.
erasure.before: Before you ask
erasure.officer: A privacy officer looks at your request and answers within a month.
erasure.final: Erasure cannot be undone.
erasure.copy_first: Take a copy first if you want one.
erasure.law: What the law obliges us to keep stays sealed for as long as it must.
erasure.confirm: I want my data erased
erasure.ask: Ask for erasure

request.heading: Your requests
request.received: Received on {date}.
request.due: Our answer is due by {date}.
request.ask_why: Contact us to hear why it was refused.
request.open: In progress
request.scheduled: Scheduled
request.completed: Completed
request.refused: Refused
request.access: Access
request.portability: Portability
request.erasure: Erasure
request.rectification: Rectification
request.restriction: Restriction
request.objection: Objection

shared.title: We cannot tell which data is yours
shared.why: In our records, several people have the {identifier} that you signed in with. To protect each of you, we show no data here.
shared.contact: Contact us, and we will confirm who you are in another way.
shared.say_no: You can still say no
shared.applies: It applies at once to everyone who has this {identifier}, and erases nothing. To take it back, contact us.
shared.every_use: Every use
shared.restriction: We keep the data, but use it for nothing. We may be unable to serve any of you meanwhile.
shared.restrict: Restrict the data

failure.invalid: That did not work
failure.invalid_advice: Go back, correct it and try again.
failure.signed_out: You are not signed in
failure.signed_out_advice: Sign in again.
failure.forbidden: Not allowed
failure.forbidden_advice: The refusal is logged. If you need this, ask an administrator for the right.
failure.refused_advice: The refusal is logged. Contact us if you think that it is a mistake.
failure.not_found: Not found
failure.not_found_advice: Check the address, or begin again from the start page.
failure.conflict: That cannot be done now
failure.conflict_advice: Go back and reload the page to see how things stand.
failure.large: Too large
failure.large_advice: Split the list and send it in parts.
failure.busy: One moment
failure.busy_advice: Wait a little, then reload the page.
failure.unknown: Something went wrong
failure.unknown_advice: Try again in a moment. If it goes on, tell whoever runs this service.
failure.forged_advice: Nothing was changed. Open the page again and send the form from there.
failure.general: We could not do this. Contact us if you need help.

error.forged: the form did not come from a page of this session
error.too_many: too many requests in a short time
error.too_large: the form is larger than {size} (api.max_body)
error.no_such: there is no such {thing}
error.server: the server could not do this now; its log says why
error.provider: the OpenID Connect provider is unavailable
error.signin_again: the sign-in was not completed; please begin it again
error.unconfirmed: your account has no confirmed {claim}; confirm it with your sign-in provider, then try again
error.link_used: this link has been used or has expired; sign in another way
error.status: a consent is given or withdrawn
error.right: the right is access or portability
error.unsure: we cannot tell for sure which data is yours; please contact us
error.tick_erasure: tick the box to confirm that you want your data erased
error.no_mandate: you can no longer act for this person, so nothing was shown or changed
error.beyond_mandate: your mandate does not give you the right to do this

reason.of_another: It is about another person.
reason.rejects: "Rejected records, which could not be read and are kept until they are mended or expire: {count}."
reason.inbox: "Records that wait in the inbox, and that a later export will have: {count}."
reason.legal_copies: "Sealed legal copies of removed values, kept by law: {count}."
reason.shared: Records under an identifier that other people use too.
reason.mentions: Records that mention you, but are not surely about you.
reason.missing_files: files are missing from the lake, so there may have been more records of {dates}

acting.banner: You are acting for {person}.
acting.meaning: These pages are about their data, and they can see what you do.
acting.terms: "Rights until {date}: {rights}."
acting.stop: Return to your own wallet
acting.held: You can act for
acting.begin: Act for them
acting.give_up: Give up the mandate
acting.over: Who can act for you
acting.end: End the mandate
acting.contact: Contact us if this should end.
acting.ended: The mandate has ended.
acting.by_guardian: Your guardian {agent}
acting.by_agent: Your agent {agent}
acting.someone: A guardian or agent
acting.person: The person themselves

right.view: see the data
right.export: take a copy
right.consent: decide on consents and services
right.object: object and restrict
right.erasure: ask for erasure

deed.opened: Began to act for you
deed.given: Gave consent
deed.withdrawn: Withdrew consent
deed.objected: Objected
deed.taken_back: Took back an objection
deed.restricted: Restricted your data
deed.lifted: Lifted a restriction
deed.requested: Asked for erasure
deed.verified: Confirmed the request for erasure
deed.connected: Connected a service
deed.disconnected: Disconnected a service
deed.authorized: Allowed a service to fetch data
deed.changed: Changed what a service may fetch
deed.used: Used your wallet
