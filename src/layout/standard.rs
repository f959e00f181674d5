//! The layout that every program has.

use super::Mark::{Provided, Set, Unscripted};
use super::Pattern::{Exact, Stem};
use super::{Align, Bounds, Extras, Layout, Mark, Order, Pattern, Purpose, Rule, Span, Subject};
use crate::image::SectionKind::{self, Code, Data, ReadOnly, Zero};

impl Layout {
    pub const fn standard(extras: &'static Extras) -> Self {
        Self { rules: RULES, kept: KEPT, bounds: BOUNDS, extras }
    }
}

const fn rule(
    purpose: Purpose,
    kind: SectionKind,
    order: Order,
    sections: &'static [(&'static str, &'static [Pattern])],
) -> Rule {
    Rule { purpose, kind, sections, order }
}

#[rustfmt::skip]
const RULES: &[Rule] = &[
    rule(Purpose::Text, Code, Order::Sortable, &[(".text", &[Stem(".text"), Stem(".gnu.linkonce.t")])]),
    // Each is one function, in pieces from several objects. `.init.text` is not among them.
    rule(Purpose::Init, Code, Order::AsLinked, &[(".init", &[Exact(".init")])]),
    rule(Purpose::Fini, Code, Order::AsLinked, &[(".fini", &[Exact(".fini")])]),
    rule(Purpose::OtherCode, Code, Order::AsLinked, &[]),

    rule(Purpose::Constants, ReadOnly, Order::Compact, &[
        (".rodata", &[Stem(".rodata"), Stem(".rodata1"), Stem(".gnu.linkonce.r")]),
    ]),
    rule(Purpose::OtherConstants, ReadOnly, Order::AsLinked, &[
        (".gcc_except_table", &[Stem(".gcc_except_table")]),
    ]),
    rule(Purpose::UnwindIndex, ReadOnly, Order::AsLinked, &[(".exidx", &[])]),
    rule(Purpose::Frames, ReadOnly, Order::AsLinked, &[(".eh_frame", &[Exact(".eh_frame")])]),

    rule(Purpose::Got, Data, Order::AsLinked, &[(".got", &[Exact(".got")])]),
    rule(Purpose::ConstantsInData, Data, Order::Sortable, &[(".data.rel.ro", &[])]),
    rule(Purpose::Data, Data, Order::Sortable, &[
        (".data", &[Stem(".data"), Stem(".data1"), Stem(".gnu.linkonce.d")]),
    ]),
    rule(Purpose::OtherData, Data, Order::AsLinked, &[]),
    rule(Purpose::PreinitArray, Data, Order::List, &[(".preinit_array", &[Exact(".preinit_array")])]),
    rule(Purpose::InitArray, Data, Order::NewList, &[(".init_array", &[Stem(".init_array")])]),
    rule(Purpose::FiniArray, Data, Order::NewList, &[(".fini_array", &[Stem(".fini_array")])]),
    rule(Purpose::Constructors, Data, Order::OldList, &[(".ctors", &[Stem(".ctors")])]),
    rule(Purpose::Destructors, Data, Order::OldList, &[(".dtors", &[Stem(".dtors")])]),
    // Small data comes last, so that one base register reaches both it and the start of bss.
    rule(Purpose::SmallData, Data, Order::Sortable, &[
        (".sdata", &[Stem(".sdata"), Stem(".srodata"), Stem(".gnu.linkonce.s")]),
    ]),

    rule(Purpose::SmallBss, Zero, Order::Sortable, &[(".sbss", &[Stem(".sbss"), Stem(".gnu.linkonce.sb")])]),
    rule(Purpose::Bss, Zero, Order::Sortable, &[(".bss", &[Stem(".bss"), Stem(".gnu.linkonce.b")])]),
    rule(Purpose::OtherBss, Zero, Order::AsLinked, &[]),
];

const KEPT: &[Pattern] = &[
    Exact(".init"),
    Exact(".fini"),
    Stem(".preinit_array"),
    Stem(".init_array"),
    Stem(".fini_array"),
    Stem(".ctors"),
    Stem(".dtors"),
    Stem(".jcr"),
];

const TEXT: Bounds = Bounds {
    subject: Subject::Text,
    span: Span::Rules(Purpose::Text, Purpose::Frames),
    starts: &[Set("_stext")],
    ends: &[Set("_etext"), Provided("__etext"), Provided("etext")],
    align: [Align::None; 2],
};

const DATA: Bounds = Bounds {
    subject: Subject::Data,
    span: Span::Rules(Purpose::Got, Purpose::SmallData),
    starts: &[Set("_sdata"), Set("__data_start"), Set("data_start")],
    ends: &[Set("_edata"), Provided("edata")],
    align: [Align::Word; 2],
};

const ZEROED: Span<'_> = Span::Rules(Purpose::SmallBss, Purpose::OtherBss);

/// Start-up code that clears bss spares other zeroed sections, such as `.noinit`.
const BSS: Bounds = Bounds {
    subject: Subject::Bss,
    span: Span::Rules(Purpose::SmallBss, Purpose::Bss),
    starts: &[Set("_sbss"), Set("__bss_start"), Provided("__bss_start__")],
    ends: &[Set("_ebss"), Provided("__bss_end__"), Unscripted("_bss_end__")],
    align: [Align::Word, Align::Stack],
};

const fn around(purpose: Purpose, starts: &'static [Mark], ends: &'static [Mark]) -> Bounds {
    Bounds { subject: Subject::Part, span: Span::Rules(purpose, purpose), starts, ends, align: [Align::None; 2] }
}

#[rustfmt::skip]
const BOUNDS: &[Bounds] = &[
    TEXT,
    DATA,
    BSS,
    Bounds {
        subject: Subject::Program,
        span: ZEROED,
        starts: &[],
        ends: &[Set("_end"), Provided("end"), Unscripted("__end__"), Set("_stack_start")],
        ..BSS
    },
    around(Purpose::UnwindIndex, &[Set("__exidx_start")], &[Set("__exidx_end")]),
    around(Purpose::PreinitArray, &[Provided("__preinit_array_start")], &[Provided("__preinit_array_end")]),
    around(Purpose::InitArray, &[Provided("__init_array_start")], &[Provided("__init_array_end")]),
    around(Purpose::FiniArray, &[Provided("__fini_array_start")], &[Provided("__fini_array_end")]),
    around(Purpose::Constructors, &[Provided("__CTOR_LIST__")], &[Provided("__CTOR_END__")]),
    around(Purpose::Destructors, &[Provided("__DTOR_LIST__")], &[Provided("__DTOR_END__")]),

    // GNU ld's own scripts have these. They may lie elsewhere there, as in the ELF header.
    Bounds { subject: Subject::Part, starts: &[Unscripted("__executable_start")], ends: &[], ..TEXT },
    Bounds { subject: Subject::Part, starts: &[Unscripted("__DATA_BEGIN__")], ends: &[], ..DATA },
    Bounds { subject: Subject::Part, span: ZEROED, starts: &[], ends: &[Unscripted("__BSS_END__")], ..BSS },
    around(Purpose::SmallData, &[Unscripted("__SDATA_BEGIN__")], &[]),

    Bounds {
        span: Span::Named(b".eh_frame"),
        ..around(Purpose::Frames, &[Unscripted("__eh_frame_start")], &[Unscripted("__eh_frame_end")])
    },
    // There are no indirect functions to resolve, and no header that indexes `.eh_frame`.
    around(Purpose::Got, &[Unscripted("__rel_iplt_start"), Unscripted("__rel_iplt_end")], &[]),
    around(Purpose::Got, &[Unscripted("__rela_iplt_start"), Unscripted("__rela_iplt_end")], &[]),
    around(Purpose::Got, &[Unscripted("__eh_frame_hdr_start"), Unscripted("__eh_frame_hdr_end")], &[]),
    around(Purpose::Got, &[Unscripted("__dso_handle")], &[]),
];
