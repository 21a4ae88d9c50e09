// Writes packed.root and packed.json: root -l -b -q packed.C+
// The trees hold every form of packed float and of char. The JSON file has the values that ROOT itself reads back.
#include <array>
#include <fstream>
#include <map>
#include <vector>

#include "ROOT/RNTupleModel.hxx"
#include "ROOT/RNTupleWriter.hxx"
#include "TClonesArray.h"
#include "TFile.h"
#include "TTree.h"
#include "TTreeFormula.h"

struct Packed : TObject {
  Double32_t plain = 0;
  Double32_t ranged = 0;    //[-4,12,20]
  Double32_t angle = 0;     //[-pi,2pi,10] a remark [GeV]
  Double32_t cut = 0;       //[0,0,9]
  Double32_t wide = 0;      //[0,0,16]
  Double32_t unit = 0;      // in [GeV]
  Double32_t triple[3] = {};  //[3][-4,12]
  Float16_t half = 0;
  Float16_t halfRanged = 0;  //[-4,12,16]
  Float16_t halfCut = 0;     //[0,0,8]
  Float16_t halfPair[2] = {};  //[0,0,10]
  Char_t sign = 0;
  UChar_t hits = 0;
  ClassDefOverride(Packed, 1)
};

struct Header {
  int n = 0;
  Double32_t *counted = nullptr;  //[n][-4,12,20]
  Float16_t *countedCut = nullptr;  //[n][0,0,10]
  Char_t *signs = nullptr;  //[n]
  Double32_t vz = 0;  //[-pi/2,pi,14]
  Float16_t vertex[3] = {};  //[-4,12,12]
  ClassDefNV(Header, 1)
};

struct Whole {
  Double32_t eta = 0;  //[-4,12,20]
  float pt = 0;
  ClassDefNV(Whole, 1)
};

struct Holder {
  Whole whole;  //|| which keeps it from being split
  ClassDefNV(Holder, 1)
};

struct Track {
  char sign = 0;
  unsigned char hits = 0;
};

#ifdef __ROOTCLING__
#pragma link C++ class Packed+;
#pragma link C++ class Header+;
#pragma link C++ class Whole+;
#pragma link C++ class Holder+;
#pragma link C++ class Track+;
#pragma link C++ class std::vector<Whole>+;
#pragma link C++ class std::vector<Track>+;
#endif

const int kEvents = 8;
double value(int i, int j) { return ((7 * i + 5 * j) % 16 - 4.6) / 3.7; }
int sign(int i, int j) { return (i + j) % 2 ? 1 : -1; }

void writeTree(TFile &file) {
  TTree tree("tree", "");
  int n;
  double d[8];
  float f[8];
  char signs[4];
  unsigned char hits[4];
  struct { double a, b; } pair;
  std::vector<char> chars;
  std::vector<unsigned char> bytes;
  std::vector<Whole> wholes;
  TClonesArray clones("Packed");
  Header header;
  Holder holder;
  auto &whole = holder.whole;
  header.counted = d, header.countedCut = f, header.signs = signs;

  tree.Branch("n", &n, "n/I");
  std::map<std::string, std::string> shapes{{"one", ""}, {"fixed", "[3]"}, {"list", "[n]"}, {"table", "[n][2]"}};
  std::map<std::string, std::string> packings{
      {"plain", ""}, {"ranged", "[-4,12,20]"}, {"full", "[-4,12]"}, {"angle", "[-pi,twopi,9]"}, {"cut", "[0,0,10]"}};
  for (auto &[shape, dimensions] : shapes)
    for (auto &[packing, range] : packings)
      for (std::string type : {"d", "f"}) {
        auto name = type + "_" + shape + "_" + packing;
        tree.Branch(name.c_str(), type == "d" ? (void *)d : f, (name + dimensions + "/" + type + range).c_str(), 1000);
      }
  tree.Branch("pair", &pair, "a/d[-4,12,20]:b/D");
  tree.Branch("signs", signs, "signs[n]/B");
  tree.Branch("hits", hits, "hits[n]/b");
  tree.Branch("chars", &chars);
  tree.Branch("bytes", &bytes);
  tree.Branch("clones", &clones);
  tree.Branch("header.", &header);
  tree.Branch("split", &wholes);
  tree.Branch("unsplit", &wholes, 32000, 0);
  tree.Branch("holder", &holder);

  for (int i = 0; i < kEvents; i++) {
    header.n = n = i % 4;
    chars.clear(), bytes.clear(), wholes.clear(), clones.Clear();
    for (int j = 0; j < 8; j++) f[j] = d[j] = value(i, j);
    whole.pt = i;
    whole.eta = header.vz = pair.a = pair.b = d[0];
    std::copy(f, f + 3, header.vertex);
    for (int j = 0; j < n; j++) {
      chars.push_back(signs[j] = sign(i, j));
      bytes.push_back(hits[j] = 200 + j);
      wholes.emplace_back().eta = d[j];
      wholes.back().pt = j;
      auto p = static_cast<Packed *>(clones.ConstructedAt(j));
      p->plain = p->ranged = p->angle = p->cut = p->wide = p->unit = p->half = p->halfRanged = p->halfCut = d[j];
      std::copy(d + j, d + j + 3, p->triple);
      std::copy(f + j, f + j + 2, p->halfPair);
      p->sign = signs[j], p->hits = hits[j];
    }
    tree.Fill();
  }
  tree.Write();
}

void writeNTuple(TFile &file) {
  auto model = ROOT::RNTupleModel::Create();
  auto one = model->MakeField<char>("one");
  auto chars = model->MakeField<std::vector<char>>("chars");
  auto fixed = model->MakeField<std::array<char, 2>>("fixed");
  auto nested = model->MakeField<std::vector<std::array<char, 2>>>("nested");
  auto small = model->MakeField<std::vector<signed char>>("small");
  auto bytes = model->MakeField<std::vector<unsigned char>>("bytes");
  auto tracks = model->MakeField<std::vector<Track>>("tracks");
  auto pairs = model->MakeField<std::vector<std::pair<char, unsigned char>>>("pairs");
  auto maybe = model->MakeField<std::optional<char>>("maybe");
  auto writer = ROOT::RNTupleWriter::Append(std::move(model), "ntuple", file);
  for (int i = 0; i < kEvents; i++) {
    chars->clear(), nested->clear(), small->clear(), bytes->clear(), tracks->clear(), pairs->clear();
    *maybe = (*fixed)[0] = (*fixed)[1] = *one = sign(i, 0);
    for (int j = 0; j < i % 4; j++) {
      char q = sign(i, j);
      unsigned char hits = 200 + j;
      chars->push_back(q), small->push_back(q), nested->push_back({0, q}), bytes->push_back(hits);
      tracks->push_back({q, hits}), pairs->push_back({q, hits});
    }
    writer->Fill();
  }
}

void readBack() {
  TFile file("packed.root");
  auto tree = file.Get<TTree>("tree");
  std::vector<std::string> names{"pair.a", "header.counted", "header.countedCut", "header.vz", "header.vertex", "split.eta"};
  for (auto branch : *tree->GetListOfBranches())
    if (branch->GetName()[1] == '_') names.push_back(branch->GetName());
  for (std::string member : {"plain", "ranged", "angle", "cut", "wide", "unit", "triple", "half", "halfRanged", "halfCut", "halfPair"})
    names.push_back("clones." + member);
  std::ofstream json("packed.json");
  json.precision(9);
  for (auto &name : names) {
    json << (name == names[0] ? "{" : ",\n") << '"' << name << "\": [";
    TTreeFormula formula("", name.c_str(), tree);
    for (int i = 0, written = 0; i < kEvents; i++) {
      tree->LoadTree(i);
      for (int j = 0, n = formula.GetNdata(); j < n; j++) json << (written++ ? ", " : "") << formula.EvalInstance(j);
    }
    json << "]";
  }
  json << "}\n";
}

void packed() {
  {
    TFile file("packed.root", "RECREATE", "", 209);
    writeTree(file);
    writeNTuple(file);
  }
  readBack();
}
