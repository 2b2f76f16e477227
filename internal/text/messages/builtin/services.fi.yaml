# The wallet's pages about outside services, in Finnish. The translation was written by a language model.
services.own_words: "Omien sanojensa mukaan:"
services.no_fields: Lähde ei ole luetellut kenttiä
services.reach: "Ulkopuolinen palvelu, jolla on lupa hakea tietoja tähän tarkoitukseen, voi saada:"
services.transfers: Palvelut, jotka saavat tietojasi
services.active: Käytössä
services.paused: Keskeytetty
services.disabled: Toistaiseksi pysäytetty
services.may_fetch: "Saa hakea tiedot: {datasets}. Tarkoitus: {purpose}."
services.may_fetch_from: "Saa hakea palvelusta {source} tiedot: {datasets}. Tarkoitus: {purpose}."
services.to_be_sent: Pyysit meitä siirtämään tietosi tälle palvelulle. Se ei ole vielä hakenut niitä kaikkia.
services.once: Palvelu saa kunkin tietoryhmän kerran.
services.since: Alkaen {date}.
services.until: Tämä päättyy viimeistään {date}.
services.objected: Siirto on pysäytetty vastustuksen vuoksi.
services.may_not_end: Et voi lopettaa siirtoa täällä.
services.resume: Jatka
services.pause: Keskeytä
services.withdraw: Lopeta jakaminen
services.lift: Peru vastustus
services.object: Vastusta tätä
services.connections: Yhdistetyt palvelut
services.connections_hint: Kukin palvelu tuntee sinut omalla satunnaisella tunnisteellaan. Yhteyden poistaminen lopettaa kaiken jakamisen palvelulle ja palvelusta.
services.needed: Yhteyttä tarvitaan siirtoon, joka ei perustu suostumukseesi.
services.disconnect: Poista yhteys
services.openings: Palvelut, joille voit jakaa tietojasi
services.can_send: Voit siirtää tietosi suoraan tälle palvelulle.
services.choose_share: Valitse jaettavat tiedot
services.choose_send: Valitse siirrettävät tiedot
services.title: Jaa tietojasi
services.share_with: Jaa tietojasi palvelulle {service}
services.asks_to_connect: "{service} pyytää yhteyttä"
services.asks: "{service} pyytää tietojasi"
services.obstacle: Näitä tietoja ei voi jakaa
services.send_copy: Siirrä kopio tiedoistasi
services.comes_from: Tiedot tulevat palvelusta {source}, eivät meiltä.
services.gets_fields: Palvelu saa tiedoistasi nämä kentät. Poista valinta niistä, joita et halua jakaa.
services.special: Mukana on arkaluonteisia tietoja. Jakamalla ne annat nimenomaisen suostumuksesi.
services.ongoing: Palvelu voi hakea tiedot uudelleen, myös uudemmat, kunnes lopetat jakamisen tai suostumuksesi päättyy.
services.consents: Jakamalla annat suostumuksesi tähän tarkoitukseen. Voit keskeyttää tai lopettaa jakamisen täällä milloin tahansa.
services.recipients: "Tietoja saavat tähän tarkoitukseen myös: {recipients}."
services.own_copy: Palvelu vastaa sen jälkeen omasta kopiostaan. Me säilytämme omamme, eikä sen poistaminen poista palvelun kopiota.
services.only_id: Palvelu saa sinulle satunnaisen tunnisteen, jota muilla palveluilla ei ole. Tietojasi se ei saa.
services.go_back: Palaa palveluun {service}
services.share: Jaa
services.connect: Yhdistä
services.say_no: Kieltäydy
services.cancel: Peruuta
services.now_shared: "{service} voi nyt hakea nämä tiedot."
services.now_paused: "{service} ei voi hakea näitä tietoja, ennen kuin jatkat jakamista."
services.now_resumed: Olet lopettanut keskeytyksen palvelulle {service}.
services.now_withdrawn: "{service} ei voi enää hakea näitä tietoja."
services.now_disconnected: Yhteys palveluun {service} on poistettu.

error.not_voluntary: tämä ei perustu suostumukseesi, joten et voi muuttaa sitä täällä
error.nothing_to_share: tietosi on poistettu, joten jaettavaa ei ole
error.offer_changed: ehdot muuttuivat sivun ollessa auki; lue ne ja valitse uudelleen
error.no_dataset: valitse vähintään yksi tietoryhmä
error.ask_answered: pyyntöön on jo vastattu; palaa palveluun ja aloita alusta
error.ask_expired: pyyntö on vanhentunut; palaa palveluun ja aloita alusta
error.ask_unsigned: pyyntöä ei ole allekirjoittanut rekisteröity palvelu
error.share_restricted: mitään ei jaeta, kun tietojen käsittelyä on rajoitettu tai ne odottavat poistamista
error.no_data_for_service: ei ole tietoja, joita {service} voisi saada
error.service_suspended: palvelu {service} on asetettu käyttökieltoon
error.not_by_consent: tämä tarkoitus ei perustu suostumukseesi, joten päätettävää ei ole
error.ends_too_soon: lupa päättyy ennen kuin se annetaan
