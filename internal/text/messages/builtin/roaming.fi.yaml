# Roaming in the wallet, in Finnish. The translation is model-written, and no translator has checked it.

roaming.title: Suostumuksesi muualla
roaming.gets: "Kun tämä on päällä, {partner} saa tunnisteesi ({identifier}) ja täällä tekemäsi valinnat näistä:"
roaming.follows: Se saa silloin käyttää sinusta säilyttämiään tietoja hyväksymiisi tarkoituksiin. Täällä tekemäsi peruutus välittyy sille, ja tämän poistaminen käytöstä päättää sen täältä saamat suostumukset.
roaming.start: Anna suostumusteni päteä siellä
roaming.stop: Poista käytöstä
roaming.started: "{partner} noudattaa suostumuksiasi."
roaming.stopped: "{partner} saa tiedon, että sen täältä saamat suostumukset päättyvät."
roaming.disclosed: Tieto siitä, kenen suostumuksia noudatetaan
