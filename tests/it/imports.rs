//! Topologies from other formats.

use crate::support::*;

const NATIVE: &str = "?SNDlib native format
NODES (\n A ( 1 2 )\n B\n C\n)
LINKS (\n A_B ( A B ) 0.00 0 0 0 ( 40 1 )\n B_C ( C B ) 90.0 0 0 0 ( )\n)
DEMANDS (\n A_to_C ( A C ) 1 30.00 UNLIMITED\n C_to_B ( C B ) 1 12.5 UNLIMITED\n)";
const XML: &str = r#"<network xmlns="urn:example"><networkStructure><links>
<link id="A_B"><source>A</source><target>B</target></link>
<link id="B_C"><source>C</source><target>B</target><preInstalledModule><capacity>90</capacity></preInstalledModule></link>
</links></networkStructure><demands>
<demand id="A_to_C"><source>A</source><target>C</target><demandValue> 30 </demandValue></demand>
<demand id="C_to_B"><source>C</source><target>B</target><demandValue>12.5</demandValue></demand></demands></network>"#;
const CSV: &str = "Our network;;\r\nName;From;To;Capacity\r\nA_B;A;B;\r\nB_C;C;B;90\r\n;;;\r\nfrom;to;demand\r\nA;C;30\r\nC;B;12,5\r\n";

fn import(text: &str) -> String {
    let output = netdim(&["import", "-"], text);
    assert_eq!(output.status, 0, "{}", output.err);
    assert_eq!(netdim(&["fmt", "-"], &output.out).out, output.out);
    output.out
}

#[test]
fn each_format_gives_the_same_model_and_it_runs() {
    assert!(
        import(NATIVE).contains("site A { at: [2, 1] }")
            && import(NATIVE).contains("(? in 0..6) * 40 * unit")
    );
    let model = import(&NATIVE.replace(" ( 1 2 )", "").replace("( 40 1 )", "( )"));
    assert_eq!([import(XML), import(CSV)], [model.clone(), model.clone()]);
    let by_hand =
        "link a { capacity: ? }\nlink b { capacity: 90 Mbps }\nsource s = onoff(1 Mbps, 1 s, 4 s)
        route r = 150 * s via a\nroute t = 150 * s via b\ntarget loss(a) <= 1e-6\nshow loss(b)";
    assert_eq!(values(&model), values(by_hand));
}

#[test]
fn rows_with_no_demand_are_the_links_of_a_table_that_has_no_others() {
    let model = import("from,to,demand\nA,B,\nB,C,\nA,C,30\n");
    assert_eq!(model, import("from,to\nA,B\nB,C\nfrom,to,demand\nA,C,30\nB,A,\n"));
    assert_eq!(model.matches(" between ").count(), 2, "{model}");
}

#[test]
fn graphs_get_even_demands_and_safe_names() {
    let labels = ["loss", "7 } via x", "São Paulo", "são-paulo", "for", "", "user"];
    let nodes = |of: &dyn Fn(usize, &str) -> String| {
        labels.iter().enumerate().map(|(id, label)| of(id, label)).collect::<String>()
    };
    let gml = nodes(&|id, label| {
        format!(
            "node [ id {id} label \"{label}\" graphics [ id 9 ] ]\nedge [ source {id} target {} ]\n",
            (id + 1) % 7
        )
    });
    let graphml = nodes(&|id, label| {
        format!(
            r#"<node id="{id}"><data key="d">{label}</data></node><edge source="{id}" target="{}"/>"#,
            (id + 1) % 7
        )
    });
    let model = import(&format!("graph [\n{gml}]"));
    assert_eq!(
        model,
        import(&format!(
            r#"<graphml><key id="d" attr.name="label"/><graph>{graphml}</graph></graphml>"#
        ))
    );
    // In a ring of seven, six of the 42 shortest paths cross each link in each direction.
    let found = values(&model);
    assert_eq!((found.len(), model.matches("route ").count()), (14, 1));
    assert!(found.iter().step_by(2).all(|&capacity| capacity == found[0] && capacity > 60e6));
}

#[test]
fn a_broken_file_names_its_cause() {
    let cases = [
        (NATIVE.replace("30.00", "many"), "line 12: `many`"),
        (NATIVE.replace("( C B ) 90", "( D B ) 90"), "`A_to_C`"),
        (NATIVE[..NATIVE.len() - 1].into(), "cut short"),
        (XML.replace("</links>", ""), "not valid XML"),
        ("graph [ edge [ source 1 ] ]".into(), "line 1: this edge"),
        (CSV.replace("A;C;30", "A;;30"), "line 7"),
        ("hello".into(), "no links"),
    ];
    for (text, cause) in cases {
        let output = netdim(&["import", "-"], &text);
        assert!(
            output.status == 2 && output.out.is_empty() && output.err.contains(cause),
            "{cause}: {}",
            output.err
        );
    }
}

/// The numbers of sites, links, one-way links and demands, and the sums of capacities and of demands in Gbit/s.
fn counts(text: &str) -> ([usize; 4], [f64; 2]) {
    let output = netdim(&["import", "-", "--format", "json"], text);
    assert_eq!(output.status, 0, "{text}\n{}", output.out);
    let read = output.json();
    let [sites, links, demands] =
        ["sites", "links", "demands"].map(|key| read[key].as_array().unwrap());
    let sum = |edges: &[serde_json::Value], key: &str| {
        edges.iter().filter_map(|edge| edge[key].as_f64()).sum::<f64>() / 1e9
    };
    let one_way = links.iter().filter(|link| link["duplex"] == false).count();
    (
        [sites.len(), links.len(), one_way, demands.len()],
        [sum(links, "capacity"), sum(demands, "rate")],
    )
}

#[test]
fn inventories_keep_parallel_links_and_units() {
    let forms = [
        "Site A,Site B,Speed\nx,y,10G\nx,y,10 Gbps\ny,z,2500 Mbit/s\n",
        "Inventory\n\nsrc;dst;Kapazität [Gbit/s];Load (%)\nx;y;10;7\nY;X;10;7\nx;y;10;7\ny;z;2,5;7\nTotal;;32,5\n",
        "a_end\tz_end\tbw\tunit\nx\ty\t10\tGbps\nx\ty\t10000\tMbps\ny\tz\t2.5\tGbps\nz\tz\t1\tGbps\n",
        "A B 10GE\nA B 10GbE\nB C 2.5G\n",
        "NODES 3\nlabel x y\nx 0 0\ny 0 1\nz 1 1\n\nEDGES 6\nlabel src dest weight bw delay\ne0 0 1 1 1e7 1\ne1 0 1 1 1e7 1\ne2 1 0 1 1e7 1\ne3 1 0 1 1e7 1\ne4 1 2 1 2500000 1\ne5 2 1 1 2500000 1\n",
        "graph [ node [ id 0 label \"x\" ] node [ id 1 label \"x\" ] node [ id 2 ] edge [ source 0 target 1 LinkSpeed \"10\" LinkSpeedUnits \"G\" ]\nedge [ source 1 target 0 LinkLabel \"10 Gbps\" ] edge [ source 1 target 2 capacity_gbps 2.5 ] ]",
        r#"<!DOCTYPE graphml><graphml><key id="s" for="edge" attr.name="LinkSpeedRaw"><default>1e10</default></key><graph edgedefault="directed">
           <edge source="x" target="y"/><edge source="y" target="x"/><edge source="x" target="y" directed="false"/>
           <edge source="y" target="z" directed="false"><data key="s">2.5e9</data></edge></graph></graphml>"#,
        r#"{"nodes":[{"name":"x"},{"name":"y"},{"name":"z"}],"links":[{"source":0,"target":1,"speed":"10G"},{"source":1,"target":0,"speed":"10G"},{"source":1,"target":2,"capacity":2500}]}"#,
    ];
    for text in forms {
        assert_eq!(counts(text), ([3, 3, 0, 0], [22.5, 0.0]), "{text}");
        assert_eq!(counts(&netdim(&["import", "-", "--format", "json"], text).out), counts(text));
        assert_eq!(import(text).matches("\nlink ").count(), 3);
    }
}

#[test]
fn demands_come_from_matrices_and_named_tables() {
    let links = "from,to,capacity (Gbit/s)\nx,y,10\ny,x,4\ny,z,1\n\n";
    assert_eq!(
        counts(&format!(
            "{links}Demand (Gbit/s),x,y,z,Total\nx,-,1,2,3\ny,0,-,0.5,0.5\nz,,,-\nTotal,0,1,2.5\n"
        )),
        ([3, 3, 2, 3], [15.0, 3.5])
    );
    let tables = "INTERFACES_TABLE\nnode_object_name\tremote_node_object_name\tname\tcost\tcapacity\nx\ty\tp\t1\t1000\ny\tx\tq\t1\t1000\n
NODES_TABLE\nname\tlon\tlat\nw\t1\t2\n\nDEMANDS_TABLE\nsource\tdest\ttraffic\tname\nx\ty\t500\td\n\nRSVP_LSP_TABLE\nsource\tdest\tname\nx\ty\tt\n";
    assert_eq!(counts(tables), ([3, 1, 0, 1], [1.0, 0.5]));
    assert_eq!(
        counts(&NATIVE.replace("NODES", "META (\n unit = GBITPERSEC\n)\nNODES")),
        ([3, 2, 0, 2], [90.0, 42.5])
    );
}

#[test]
fn parallel_links_are_separate_next_hops() {
    let model = import("from,to,capacity,demand\nx,y,100,\nx,y,300,\nx,y,,80\n")
        + "show load(x_y)\nshow load(x_y_2)";
    assert_eq!(
        values(&model)[2..].iter().map(|load| (300.0 * load).round()).collect::<Vec<_>>(),
        [120.0, 40.0]
    );
}

#[test]
fn a_number_with_two_readings_is_refused_until_the_mark_is_given() {
    let (text, json) =
        ("from;to;capacity\nx;y;1,250\ny;z;2,500\n", ["import", "-", "--format", "json"]);
    let refusal = netdim(&json, text);
    assert_eq!((refusal.status, &refusal.json()["diagnostics"][0]["code"]), (2, &"data".into()));
    let read = netdim(&[&json[..], &["--decimal", ".", "--unit", "1kbit/s"]].concat(), text).json();
    assert_eq!(read["links"][0]["capacity"], 1.25e6);
}

#[test]
fn a_bound_that_meets_its_target_is_never_shown_above_it() {
    let links = (0..88)
        .map(|link| format!("{},{},\n", link % 50, (link + if link < 50 { 1 } else { 7 }) % 50));
    let demands =
        (0..662).map(|id| format!("{},{},{}\n", id % 50, (id + 1 + id / 50) % 50, 2 + id % 7));
    let model = import(&format!("from,to,demand\n{}", links.chain(demands).collect::<String>()));
    let shown = netdim(&["check", "-"], &model).out;
    assert!(shown.contains(" bound ") && !shown.contains("<= 1.0"), "{shown}");
}
