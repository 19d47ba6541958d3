/// The ids of text frames in versions 2.4 and 2.2, and their keys.
pub(crate) const TEXT_FRAMES: [(&str, &str, &str); 29] = [
    ("TALB", "TAL", "album"),
    ("TBPM", "TBP", "bpm"),
    ("TCMP", "TCP", "compilation"),
    ("TCOM", "TCM", "composer"),
    ("TCON", "TCO", "genre"),
    ("TCOP", "TCR", "copyright"),
    ("TDOR", "TOR", "originaldate"),
    ("TDRC", "TYE", "date"),
    ("TENC", "TEN", "encodedby"),
    ("TEXT", "TXT", "lyricist"),
    ("TIT1", "TT1", "grouping"),
    ("TIT2", "TT2", "title"),
    ("TIT3", "TT3", "subtitle"),
    ("TKEY", "TKE", "key"),
    ("TLAN", "TLA", "language"),
    ("TMED", "TMT", "media"),
    ("TPE1", "TP1", "artist"),
    ("TPE2", "TP2", "albumartist"),
    ("TPE3", "TP3", "conductor"),
    ("TPE4", "TP4", "remixer"),
    ("TPOS", "TPA", "discnumber"),
    ("TPUB", "TPB", "publisher"),
    ("TRCK", "TRK", "tracknumber"),
    ("TSO2", "TS2", "albumartistsort"),
    ("TSOA", "TSA", "albumsort"),
    ("TSOP", "TSP", "artistsort"),
    ("TSOT", "TST", "titlesort"),
    ("TSRC", "TRC", "isrc"),
    ("TSSE", "TSS", "encoder"),
];

/// The 80 of `ID3v1`, and those that Winamp added.
const GENRES: &str = "\
    Blues,Classic Rock,Country,Dance,Disco,Funk,Grunge,Hip-Hop,Jazz,Metal,New Age,Oldies,Other,Pop,\
    R&B,Rap,Reggae,Rock,Techno,Industrial,Alternative,Ska,Death Metal,Pranks,Soundtrack,\
    Euro-Techno,Ambient,Trip-Hop,Vocal,Jazz+Funk,Fusion,Trance,Classical,Instrumental,Acid,House,\
    Game,Sound Clip,Gospel,Noise,Alternative Rock,Bass,Soul,Punk,Space,Meditative,\
    Instrumental Pop,Instrumental Rock,Ethnic,Gothic,Darkwave,Techno-Industrial,Electronic,\
    Pop-Folk,Eurodance,Dream,Southern Rock,Comedy,Cult,Gangsta,Top 40,Christian Rap,Pop/Funk,\
    Jungle,Native American,Cabaret,New Wave,Psychedelic,Rave,Showtunes,Trailer,Lo-Fi,Tribal,\
    Acid Punk,Acid Jazz,Polka,Retro,Musical,Rock & Roll,Hard Rock,Folk,Folk-Rock,National Folk,\
    Swing,Fast Fusion,Bebop,Latin,Revival,Celtic,Bluegrass,Avantgarde,Gothic Rock,\
    Progressive Rock,Psychedelic Rock,Symphonic Rock,Slow Rock,Big Band,Chorus,Easy Listening,\
    Acoustic,Humour,Speech,Chanson,Opera,Chamber Music,Sonata,Symphony,Booty Bass,Primus,\
    Porn Groove,Satire,Slow Jam,Club,Tango,Samba,Folklore,Ballad,Power Ballad,Rhythmic Soul,\
    Freestyle,Duet,Punk Rock,Drum Solo,A Cappella,Euro-House,Dance Hall,Goa,Drum & Bass,\
    Club-House,Hardcore,Terror,Indie,Britpop,Afro-Punk,Polsk Punk,Beat,Christian Gangsta Rap,\
    Heavy Metal,Black Metal,Crossover,Contemporary Christian,Christian Rock,Merengue,Salsa,\
    Thrash Metal,Anime,J-Pop,Synthpop,Abstract,Art Rock,Baroque,Bhangra,Big Beat,Breakbeat,\
    Chillout,Downtempo,Dub,EBM,Eclectic,Electro,Electroclash,Emo,Experimental,Garage,Global,IDM,\
    Illbient,Industro-Goth,Jam Band,Krautrock,Leftfield,Lounge,Math Rock,New Romantic,Nu-Breakz,\
    Post-Punk,Post-Rock,Psytrance,Shoegaze,Space Rock,Trop Rock,World Music,Neoclassical,\
    Audiobook,Audio Theatre,Neue Deutsche Welle,Podcast,Indie Rock,G-Funk,Dubstep,Garage Rock,\
    Psybient";

pub(in crate::metadata) fn genre(number: usize) -> Option<&'static str> {
    GENRES.split(',').nth(number)
}
