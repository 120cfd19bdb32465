"""What keywords know of a language: its Snowball stemmer and its stop words."""

import functools
from typing import Any

import Stemmer

from jlindex.errors import unknown_name
from jlindex.text.folding import folded

DEFAULT_LANGUAGE = "english"
NO_LANGUAGE = "none"
_OLDER_STEMMERS = ("porter", "dutch_porter")
LANGUAGES = (*sorted(set(Stemmer.algorithms()).difference(_OLDER_STEMMERS)), NO_LANGUAGE)
STEMMER_VERSION: str = Stemmer.version()

# Articles, pronouns, conjunctions, prepositions and auxiliary verbs: most rows have some of them,
# so they say little. Only queries leave them out, so a list can change without any new index.
_STOP_WORDS = {
    "danish": "af at blev de dem den der det du efter eller en er et for fra han har havde hun "
    "hvad hvordan i ikke jeg med men og om på sig som så til var ved vi",
    "dutch": "aan als bij dat de deze die dit door een en er had heb heeft het hij hoe ik in is je "
    "maar met mijn naar niet of om ook op te tot uit van voor was wat we werd wordt ze zijn",
    "english": "a am an and are as at be been but by did do does for from had has have how i if in "
    "into is it its me my not of on or our s so than that the their then there these they this "
    "those to was we were what which with you your",
    "finnish": "ei että he hän ja jos kanssa kuin kun me mikä minä miten mitä mutta ne niin oli "
    "olla on ovat se sen sinä tai te tämä",
    "french": "à au aux avec c ce ces cette comment d dans de des du elle en est et il ils j je l "
    "la le les leur lui m ma me mes mon n ne nous on ont ou par pas pour qu que quel quelle qui s "
    "sa se ses sont sur t tu un une vous y",
    "german": "aber als am an auch auf aus bei bin bis das dass dem den der des die du durch ein "
    "eine einem einen einer eines er es für haben hat ich ihr im in ist mein meine mit nach nicht "
    "oder sich sie sind so über um und vom von vor war was werden wie wir wird wurde zu zum zur",
    "italian": "a ai al alla che chi ci come con d da dal dalla dei del dell della delle di e gli "
    "ha hanno ho i il in io l la le lo ma mi nel nella non o per questa questo se si sono su sul "
    "un una uno",
    "norwegian": "at av ble de den der det du eller en er et etter for fra hadde han har hun hva "
    "hvordan i ikke jeg med men og om på seg som så til var ved vi å",
    "portuguese": "a ao aos as com como da das de do dos e ela ele em essa esse esta este eu foi "
    "mas me meu minha na não nas no nos o os ou para pela pelo por qual que são se seu sua um uma",
    "russian": "а бы был была были было в во вы да для до его ее если же за и из или их к как ли "
    "мы на не но о об он она они оно от по с со так то ты у что это я",
    "spanish": "a al como con cual de del el ella en es esa ese esta este fue ha han la las le lo "
    "los me mi no o para pero por que se si son su sus un una y yo",
    "swedish": "att av blev de den det du efter eller en ett från för hade han har hon hur i inte "
    "jag med men och om på sig som så till vad var vi vid är",
}


class Language:
    """Threads may share one."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.stop_words = frozenset(folded(_STOP_WORDS.get(name, "")).split())
        # Without its cache, a stemmer holds the GIL from start to end.
        self._stemmer = None if name == NO_LANGUAGE else Stemmer.Stemmer(name, maxCacheSize=0)

    def stem(self, word: str) -> str:
        """The stem of a word in lower case."""
        if self._stemmer is None:
            return word
        return self._stemmer.stemWord(word) or word


def language_name(given: Any) -> str:
    """The option `language`, checked."""
    if not isinstance(given, str) or given.lower() not in LANGUAGES:
        raise unknown_name("language", given, LANGUAGES)
    return given.lower()


@functools.cache
def language_named(name: str) -> Language:
    return Language(language_name(name))
