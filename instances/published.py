"""The public networks: their files, checksums, weights and reference objectives."""

from instances.entries import File, Published, Repository

_TNTP = Repository(
    "https://raw.githubusercontent.com/bstabler/TransportationNetworks/"
    "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d",
    "From the Transportation Networks for Research Core Team "
    "(github.com/bstabler/TransportationNetworks). These data may be used for academic research "
    "only, and a publication that relies on them must cite their source.",
)
_TAP_B = Repository(
    "https://raw.githubusercontent.com/spartalab/tap-b/040135a",
    "From the tap-b repository (github.com/spartalab/tap-b), which has the MIT licence.",
)

PUBLISHED = (
    Published(
        "sioux-falls",
        "76 links, 24 zones",
        _TNTP,
        {
            "network": File(
                "SiouxFalls/SiouxFalls_net.tntp",
                "ace99b24cec69c273ff0cf3d6d074110177f0cc0ae24b0c7a9f4f4cb5e27635c",
            ),
            "trips": File(
                "SiouxFalls/SiouxFalls_trips.tntp",
                "56f9566857f3f66730fd5c4232258d7ee3ac2931a476526331afd062f4958de7",
            ),
            "nodes": File(
                "SiouxFalls/SiouxFalls_node.tntp",
                "91c0b954dcfc6f6f08f48de1ce9d245261f5188a33aef76acf3ce1fff0809969",
            ),
            "flows": File(
                "SiouxFalls/SiouxFalls_flow.tntp",
                "5d0b83a22ecc3ce79dabb2b2972162b78c5eda571dcb5b3687429d8397654fee",
            ),
        },
        objective=4231335.28710744,
    ),
    Published(
        "anaheim",
        "914 links, 38 zones",
        _TNTP,
        {
            "network": File(
                "Anaheim/Anaheim_net.tntp",
                "99933b415e9500b13907829c37a43cfa9141714fad5af279081e28e5f9356f9a",
            ),
            "trips": File(
                "Anaheim/Anaheim_trips.tntp",
                "906893854cd0db4479c0b5f07678ce5616fa8e42e2b997f918c378309c66a94e",
            ),
            "flows": File(
                "Anaheim/Anaheim_flow.tntp",
                "eecd21c2a908b6a1c6729045ea260e96df1de026f05281d341fc281f2552cebe",
            ),
        },
        objective=1286032.171096,
    ),
    Published(
        "barcelona",
        "2,522 links, 110 zones",
        _TNTP,
        {
            "network": File(
                "Barcelona/Barcelona_net.tntp",
                "74ea13010beca70c641417c38bc900d6d7a2a600f23f18f76e417f7090c69bbd",
            ),
            "trips": File(
                "Barcelona/Barcelona_trips.tntp",
                "de485bcc423ff66c8e6601ae718255614d19099c0d0536ffcdb62972e1fcbbe1",
            ),
            "flows": File(
                "Barcelona/Barcelona_flow.tntp",
                "cee8df9f7930e52d5779aa6d3c14b25bcede54582c827971b5b5b3fe2f6aa345",
            ),
        },
        objective=1265654.92203176,
    ),
    Published(
        "winnipeg",
        "2,836 links, 147 zones",
        _TNTP,
        {
            "network": File(
                "Winnipeg/Winnipeg_net.tntp",
                "b7958f3a25f3d80890b2a4d5c534dc0820d1b4c8e8debb8ddbb5f9eb6f0fb593",
            ),
            "trips": File(
                "Winnipeg/Winnipeg_trips.tntp",
                "b5b8b08ca486b6213227401695fd8066db98821696513d512ddc4d9220d7397b",
            ),
            "flows": File(
                "Winnipeg/Winnipeg_flow.tntp",
                "6656dd38647f00879c31eeda533df8f34007e82cbbec03421457dfde2bae81a5",
            ),
        },
        objective=827911.494629963,
    ),
    Published(
        "chicago-sketch",
        "2,950 links, 387 zones",
        _TNTP,
        {
            "network": File(
                "Chicago-Sketch/ChicagoSketch_net.tntp",
                "4396bff6101cb5ad3edaf0eb5b9aec051055cb7f0d85be907d24b43f98bf0027",
            ),
            "trips": File(
                "Chicago-Sketch/ChicagoSketch_trips.tntp",
                "efe68abffc4af09e344cf1e175cfc048c08f4cd8f1f5454f74371b40e8245edc",
            ),
            "nodes": File(
                "Chicago-Sketch/ChicagoSketch_node.tntp",
                "21e7f3a0f033ad731ba9e7424607fcddea105c0fb3571410307839d3972393f1",
            ),
            "flows": File(
                "Chicago-Sketch/ChicagoSketch_flow.tntp",
                "068ee541d0e4d06e1e829bebc629ecf18c0f1eaf3b8239aff82de7ac3631370b",
            ),
        },
        objective=17313018.7387477,
        toll_factor=0.02,
        distance_factor=0.04,
    ),
    Published(
        "berlin-friedrichshain",
        "523 links, 23 zones",
        _TNTP,
        {
            "network": File(
                "Berlin-Friedrichshain/friedrichshain-center_net.tntp",
                "dd195025dbaff8ef749201fa128f797fbe6ac833a75b9225018d2402961f175f",
            ),
            "trips": File(
                "Berlin-Friedrichshain/friedrichshain-center_trips.tntp",
                "015fabbe78cd274a698e478b56ce72e1b7cfd48b0dab8e248ca8e529b4220474",
            ),
            "nodes": File(
                "Berlin-Friedrichshain/friedrichshain-center_node.tntp",
                "a16290623325c5a2ece08322273e2ff32f2ef22aa5b066625784ab770efe52e1",
            ),
        },
    ),
    Published(
        "berlin-center",
        "28,376 links, 865 zones",
        _TNTP,
        {
            "network": File(
                "Berlin-Center/berlin-center_net.tntp",
                "324801e4d49485cfaa3641ed54250bf1764c925e7324bf2685ecef191a1badfd",
            ),
            "trips": File(
                "Berlin-Center/berlin-center_trips.tntp",
                "f44ea3dbf376075ced1b666c7e3ec88ca3cd3edcf9ec155384f332579d2398e1",
            ),
            "nodes": File(
                "Berlin-Center/berlin-center_node.tntp",
                "a838375c7cf8c45c2b446c109bc3cb0814a9743c7a55b45937619ad73cd750dd",
            ),
        },
        objective=20817213.1986105,
    ),
    Published(
        "austin-1117",
        "18,710 links, 1,117 zones",
        _TAP_B,
        {
            "network": File(
                "Austin-1117/Austin_net.tntp",
                "6cd47b03394fa06bc7d5dd938e677873c4ed0f055dd785fe77ee3f8b9bfb4e73",
                remote="net/Austin_sdb_net.txt",
            ),
            "trips": File(
                "Austin-1117/Austin_trips.tntp",
                "7324ba9128123ad7114015837fab13941be03e18c81483e4f673250ab20ffa90",
                remote="net/Austin_sdb_trips.txt",
            ),
        },
        objective=12950559.358,
    ),
    Published(
        "winnipeg-asymmetric",
        "2,535 links, 154 zones; priority junctions",
        _TNTP,
        {
            "network": File(
                "Winnipeg-Asymmetric/Winnipeg-Asym_net.tntp",
                "7c6442df6e47d0a18d2697260980b7fc0b9ea8a7aac70fe7adf5cc58b2c99d77",
            ),
            "trips": File(
                "Winnipeg-Asymmetric/Winnipeg-Asym_trips.tntp",
                "99663de5d3434f8a746f9593c6276b6c0f62bf7b3e5aa2e3c90fdf4038ca6a3c",
            ),
        },
        junctions=(7, 400),
    ),
    Published(
        "hessen-asymmetric",
        "6,674 links, 245 zones; priority junctions",
        _TNTP,
        {
            "network": File(
                "Hessen-Asymmetric/Hessen-Asym_net.tntp",
                "ab691cf153ce6b49f21b075c9556bb0128d9fffc7a9c61ddf41140c152680ff8",
            ),
            "trips": File(
                "Hessen-Asymmetric/Hessen-Asym_trips.tntp",
                "b159d33243c6142a8e401ee58bffcfb6bc428c350697619ab0805a10c22c1a9b",
            ),
        },
        junctions=(21.5, 25000),
    ),
    Published(
        "chicago-regional",
        "39,018 links, 1,790 zones; no trips",
        _TNTP,
        {
            "network": File(
                "chicago-regional/ChicagoRegional_net.tntp",
                "5134323ddb0a664d0265e45226250a55c6ce45055f7b4dd85638a7a1847bb0c2",
            ),
            "nodes": File(
                "chicago-regional/ChicagoRegional_node.tntp",
                "b993d56798822d3efe81db302d5b424274f63ac796c5a5ece0b445e5af13bbfe",
            ),
            "flows": File(
                "chicago-regional/ChicagoRegional_flow.tntp",
                "b4cbc629a5796fdb93af7ff59c8bf06abd6dea256ae82cfc0e96a277c5f6e15e",
            ),
        },
        objective=30792611.3864393,
        toll_factor=0.1,
        distance_factor=0.25,
    ),
    Published(
        "gold-coast",
        "11,140 links, 1,068 zones; no trips",
        _TNTP,
        {
            "network": File(
                "GoldCoast/Goldcoast_network_2016_01.tntp",
                "c86b97891df78cabb209f59c1e3ef5992bc3e51b12d122bbbd242376d9763c1d",
            ),
            "nodes": File(
                "GoldCoast/Goldcoast_nodes_2016_01.tntp",
                "bcc226e73667e2a84d6e796669432f622608a09a50da4c43c9a9a86a483fee5a",
            ),
        },
    ),
    Published(
        "sydney",
        "75,379 links, 3,264 zones; no trips",
        _TNTP,
        {
            "network": File(
                "Sydney/Sydney_net.tntp",
                "cf7162f01eb9518b246e7a761f7bb02b3c154577f9a4514fed419fd957c08923",
            ),
            "nodes": File(
                "Sydney/Sydney_node.tntp",
                "a1fdd70d52d851b6770377ae26b27c9f0fd87797babbd5486d9be12ea8594b7a",
            ),
        },
    ),
)
