# Roaming in the wallet, in English.

roaming.title: Your consents elsewhere
roaming.gets: "With this on, {partner} gets your {identifier} and your choices here on the following:"
roaming.follows: It may then use what it holds of you for the purposes that you have agreed to. A withdrawal here reaches it, and turning this off ends the consents that it has from here.
roaming.start: Let my consents count there
roaming.stop: Turn off
roaming.started: "{partner} will follow your consents."
roaming.stopped: "{partner} will be told to end the consents that it has from here."
roaming.disclosed: Knowing whose consents to follow
