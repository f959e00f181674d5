//! Features that ask which definition a name gets.

use super::kit::{Kit, LOOSE, MEMBERS, ObjectId};

#[derive(Clone, Copy, PartialEq)]
enum Binding {
    Strong,
    Weak,
    Common,
    /// `name@@V1`, which also defines `name`
    DefaultVersion,
}

/// Defines one variable in several objects, each with its own value, and reads it.
fn contest(kit: &mut Kit, bindings: &[Binding]) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let name = kit.name("contested");
    let definers = dice.some(1..=3, LOOSE.into_iter().chain(MEMBERS));
    let mut has_strong = false;
    for &object in &definers {
        let mut binding = dice.pick(bindings);
        if matches!(binding, Binding::Strong | Binding::DefaultVersion) {
            // A second strong definition is an error if both are linked, so it is rare.
            if has_strong && !dice.chance(if MEMBERS.contains(&object) { 25 } else { 3 }) {
                binding = Binding::Weak;
            }
            has_strong = true;
        }
        define(kit, object, &name, binding);
    }
    for reader in dice.some(1..=2, LOOSE) {
        if !definers.contains(&reader) && bindings.contains(&Binding::Weak) && dice.chance(40) {
            kit.write(reader, &format!(".weak {name}"));
            kit.observe(reader, &(cpu.value_of(&name, 0) + &cpu.unless_zero(&cpu.fetch(4))));
        } else {
            kit.observe(reader, &cpu.load(&name, 0));
        }
    }
}

fn define(kit: &mut Kit, object: ObjectId, name: &str, binding: Binding) {
    let (section, contents) = (kit.data_section(), kit.words(2));
    match binding {
        Binding::Strong => {
            kit.variable(object, &section, name, 4, &contents);
            kit.export(object, name);
        }
        Binding::Weak => {
            kit.variable(object, &section, name, 4, &contents);
            kit.write(object, &format!(".weak {name}"));
        }
        Binding::Common => kit.write(object, &format!(".comm {name},{},4", kit.dice.pick(&[4, 8]))),
        Binding::DefaultVersion => {
            let own_name = kit.name("versioned");
            kit.variable(object, &section, &own_name, 4, &contents);
            kit.write(object, &format!(".globl {own_name}; .symver {own_name},{name}@@V1"));
        }
    }
}

pub fn weak(kit: &mut Kit) {
    for _ in 0..kit.dice.roll(1..=3) {
        contest(kit, &[Binding::Strong, Binding::Weak]);
    }
}

/// A weak reference that nothing, or only an archive, could satisfy.
pub fn undefined_weak(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let (user, name) = (kit.loose(), kit.name("optional"));
    kit.write(user, &format!(".weak {name}"));
    if dice.chance(30) {
        kit.write(user, &format!(".hidden {name}"));
    }
    if dice.chance(40) {
        let member = dice.pick(&MEMBERS);
        kit.function(member, &name, &cpu.constant(kit.value()));
        kit.write(member, &format!(".globl {name}"));
    } else {
        kit.observe(user, &cpu.value_of(&name, dice.pick(&[0, 4, 100])));
    }
    kit.observe(user, &(cpu.value_of(&name, 0) + &cpu.unless_zero(&cpu.plain_call(&name))));

    let (pointer, section, size) = (kit.name("pointer"), kit.constant_section(), cpu.pointer_size());
    kit.variable(user, &section, &pointer, size, &format!(".dc.a {name}"));
    kit.observe(user, &(cpu.address(&pointer, 0) + &cpu.fetch(size) + &cpu.unless_zero(&cpu.call_result())));
}

pub fn common(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    for _ in 0..dice.roll(1..=2) {
        contest(kit, &[Binding::Common, Binding::Common, Binding::Strong, Binding::Weak]);
    }
    // A common gets the largest size and alignment that any object asks for. If not, neighbours overwrite each other.
    let mut ends = Vec::new();
    for _ in 0..3 {
        let name = kit.name("common");
        let (mut size, mut alignment) = (0, 0);
        for object in dice.some(1..=3, LOOSE) {
            let wanted = (4 * dice.roll(1..=12), dice.pick(&[4, 8, 16, 32]));
            kit.write(object, &format!(".comm {name},{},{}", wanted.0, wanted.1));
            (size, alignment) = (size.max(wanted.0), alignment.max(wanted.1));
        }
        kit.observe(kit.loose(), &(cpu.address(&name, 0) + &cpu.mask(alignment - 1)));
        kit.run(kit.loose(), &(cpu.store(&name, 0, kit.value()) + &cpu.store(&name, size - 4, kit.value())));
        ends.extend([(name.clone(), 0), (name, size - 4)]);
    }
    for (name, offset) in ends {
        kit.observe(kit.loose(), &cpu.load(&name, offset));
    }
}

pub fn versions(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    if dice.chance(50) {
        contest(kit, &[Binding::DefaultVersion, Binding::DefaultVersion, Binding::Weak]);
    }
    let name = kit.name("api");
    let [user, definer] = dice.shuffled(LOOSE)[..2] else { unreachable!("a slice of two") };
    for version in ["@V1", "@@V2"] {
        let object = if dice.chance(40) { dice.pick(&MEMBERS) } else { definer };
        let own_name = kit.name("versioned");
        kit.function(object, &own_name, &cpu.constant(kit.value()));
        let binding = dice.pick(&[".globl", ".globl", ".weak"]);
        kit.write(object, &format!("{binding} {own_name}; .symver {own_name},{name}{version}"));
    }
    for version in dice.some(1..=3, ["", "@V1", "@V2"]) {
        let mut reference = name.clone();
        if !version.is_empty() {
            reference = kit.name("reference");
            kit.write(user, &format!(".symver {reference},{name}{version}"));
        }
        kit.observe(user, &cpu.call(&reference));
    }
}

/// Members that call each other in any direction, and sometimes two that define the same function.
pub fn archives(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let mut functions: Vec<String> = Vec::new();
    for _ in 0..dice.roll(2..=5) {
        let name = kit.name("library");
        let copies = if dice.chance(15) { 2 } else { 1 };
        for member in dice.some(copies..=copies, MEMBERS) {
            let inner = if functions.is_empty() { cpu.constant(0) } else { cpu.call(&dice.pick(&functions)) };
            kit.function(member, &name, &(inner + &cpu.add(kit.value())));
            let binding = if copies == 2 && dice.chance(70) { ".weak" } else { ".globl" };
            kit.write(member, &format!("{binding} {name}"));
        }
        functions.push(name);
    }
    for function in dice.some(1..=2, functions) {
        kit.observe(kit.loose(), &cpu.call(&function));
    }
}

/// Copies of a function with its data and constructor, of which the first stays.
pub fn comdat(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let (name, data) = (kit.name("inline"), kit.name("state"));
    let is_linkonce = dice.chance(35);
    let binding = dice.pick(&[".weak", ".globl"]);
    let signature = dice.pick(&[name.clone(), format!("group_of_{name}")]);
    let (code_section, data_section) = if is_linkonce {
        (format!(".gnu.linkonce.t.{name},\"ax\",%progbits"), format!(".gnu.linkonce.d.{data},\"aw\",%progbits"))
    } else {
        let group = format!("%progbits,{signature},comdat");
        (format!(".text.{name},\"axG\",{group}"), format!(".data.{data},\"awG\",{group}"))
    };
    let mut objects = dice.some(2..=3, LOOSE);
    if dice.chance(30) {
        objects.push(dice.pick(&MEMBERS));
    }
    for object in objects {
        kit.variable(object, &data_section, &data, 4, &kit.words(dice.roll(1..=3)));
        kit.function_in(object, &code_section, &name, &(cpu.load(&data, 0) + &cpu.add(kit.value())));
        kit.write(object, &format!("{binding} {name}; {binding} {data}"));
        if !is_linkonce && dice.chance(50) {
            let (constructor, count) = (kit.name("constructor"), kit.count());
            kit.function_in(object, &code_section, &constructor, &count);
            kit.list_in(object, &format!(".init_array,\"awG\",%init_array,{signature},comdat"), &constructor);
        }
    }
    kit.observe(kit.loose(), &cpu.call(&name));
    kit.observe(kit.loose(), &cpu.load(&data, 0));
}

/// Strong definitions of one name, with the option that allows them, and locals that share a global's name.
pub fn duplicates(kit: &mut Kit) {
    let name = kit.name("twice");
    for (index, object) in kit.dice.shuffled(LOOSE).into_iter().enumerate() {
        let section = kit.data_section();
        kit.variable(object, &section, &name, 4, &kit.words(1));
        if index > 0 {
            kit.write(object, &format!(".globl {name}"));
        }
        kit.observe(object, &kit.cpu.load(&name, 0));
    }
    kit.options.push(kit.dice.pick(&["--allow-multiple-definition", "-z muldefs"]).to_owned());
}

pub fn defsym(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let alias = kit.name("alias");
    let (value, code) = match dice.roll(1..=4) {
        1 => (kit.global_function(kit.anywhere(), &cpu.constant(kit.value())), cpu.call(&alias)),
        2 => (kit.table(kit.anywhere(), 4), cpu.load(&alias, 4)),
        _ => (format!("{}+{}", kit.table(kit.anywhere(), 4), 4 * dice.roll(1..=3)), cpu.load(&alias, 0)),
    };
    kit.options.push(format!("--defsym{}{alias}={value}", dice.pick(&[" ", "="])));
    kit.observe(kit.loose(), &code);
    kit.doubtful_symbols.push(alias);
}

/// Numbers that are no address, though some look like one.
pub fn absolute(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let name = kit.name("number");
    let value = dice.pick(&[0, 1, 0x40, 0x7fc, 0x800, 0x8010, 0x1_0100, 0x40_0020, 0x4000_4000, 0x7fff_0000]);
    let [user, definer] = dice.shuffled(LOOSE)[..2] else { unreachable!("a slice of two") };
    if dice.chance(50) {
        kit.options.push(format!("--defsym={name}={value:#x}"));
    } else {
        kit.write(definer, &format!(".globl {name}; .set {name},{value:#x}"));
    }
    for _ in 0..2 {
        kit.observe(user, &cpu.value_of(&name, dice.pick(&[0, 0, 8])));
    }
}

/// `--wrap` redirects undefined references, and not those from the object that defines the function.
pub fn wrap(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let [user, wrapper, definer] = dice.shuffled(LOOSE)[..] else { unreachable!("there are three") };
    let definer = if dice.chance(40) { dice.pick(&MEMBERS) } else { definer };
    let wrapper = if dice.chance(20) { dice.pick(&MEMBERS) } else { wrapper };
    let name = kit.global_function(definer, &cpu.constant(kit.value()));
    let real = if dice.chance(80) { cpu.call(&format!("__real_{name}")) } else { cpu.constant(0) };
    kit.function(wrapper, &format!("__wrap_{name}"), &(real + &cpu.add(kit.value())));
    kit.write(wrapper, &format!(".globl __wrap_{name}"));
    kit.options.push(format!("--wrap{}{name}", dice.pick(&[" ", "="])));
    kit.observe(user, &cpu.call(&name));
    if dice.chance(50) {
        let neighbour = kit.global_function(definer, &cpu.call(&name));
        kit.observe(user, &cpu.call(&neighbour));
    }
}
